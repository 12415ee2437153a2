"""Files as people save them, for the command line and for HTTP bodies alike.

`opening` opens one as rows of cells, `selection` gives its columns their roles, `values` turns rows into a batch's
keys, and `batching` cuts them into batches. Whatever is guessed or left out goes into the table's notes.
"""
