"""The Zarr store: its layout, its single writer, and reading it back. See docs/store.md."""
