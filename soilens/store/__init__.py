"""The Zarr store: its layout, who may write it and who did, and reading it back. See docs/store.md."""
