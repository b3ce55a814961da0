# ./run always applies this. A job that was cut short is done again.
rerun-incomplete: true
show-failed-logs: true
# The default scheduler solves an integer program for each wave of jobs, to no gain here.
scheduler: greedy
