"""One reader for each format. Each turns a source into `Sightings`.

A reader's errors name the place and the cure; `reading.read` puts the file's name in front.
"""
