"""Raw runs: mzML and mzXML, read by their specifications.

pyteomics stops at a term that its vocabulary lacks and at an empty mzXML scan, takes zstd for raw bytes, and unpacks
an array whole before its size is known. So the few elements that are needed are read here, with lxml.
"""
