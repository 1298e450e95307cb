"""`analyze`: many recordings into one results folder, which loses nothing as a study goes on.

Each result has a note (`store/ledger.py`). `run.py` takes these steps:

1. `survey.py` makes the notes agree with what the user has left in the folder.
2. `recognise.py` tells which inputs the folder has met before, and names the new ones.
3. `job.py` analyses an input and writes drafts, and `folder.py` puts those in place.
4. `tables.py` writes the cohort's tables from all the notes.
"""
