"""Sound from files.

audio_file.py   `AudioFile`, through which every file is read; read it first
array.py        the same for samples in memory
together.py     several channels or files on one clock
recognise.py    which files in a folder are sound
metadata.py     what the recorder noted: the date, and the names of the tracks
miscounts.py    notices a header with the wrong number of channels
decoders/       from the bytes of each format to samples
"""
