"""The fixed part of every loop script. The compiler joins these modules into one file, so names must not repeat.

Keep to Python 3.8 and its standard library. Studio replaces a dollar sign with braces anywhere in the code.
"""
