"""All that `sizing` may take from charlib's packages, with a module for each topic.

These modules only name things, and define none. Beside them `sizing` may import `charlib.files` and the single modules
such as `errors` and `units`. An import contract enforces that. The toolkit is not part of the public API.
"""
