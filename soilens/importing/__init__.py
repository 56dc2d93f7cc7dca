"""Turn the project of another model into a study.

`project.import_project` finds the importer, which fills a `draft.Draft`; `study_text` lays that out.
"""
