"""What experiments and corpus importers may use beyond the public API, in one small module for each subject.

The recipes import only `voicefit` and these modules, and import-linter checks that. Unlike the names in
`voicefit.__all__`, these may change from one release to the next.
"""
