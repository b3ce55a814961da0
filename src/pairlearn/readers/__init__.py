"""From a user's files to trajectories.

`formats` recognises a file and calls its reader, in `tables`, `arrays` or `simulators`. A reader
returns `Sightings`: the rows as the file has them. `linking` does the rest, alike for every format.
A reader's errors name the place and the cure; `reading.read` puts the file's name in front.
"""
