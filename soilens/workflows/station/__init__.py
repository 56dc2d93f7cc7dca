"""The study that ``init --calibrate`` writes for a station with weather and soil moisture.

`column_names` reads sensors and depths from a header, `moisture` completes ``[observations]``, `recipe` chooses the
column and its priors, and `study_text` lays them out.
"""
