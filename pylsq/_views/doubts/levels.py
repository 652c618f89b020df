"""How much evidence a doubt takes."""

# The share of sound fits that one test may doubt. Together they doubt 2% to 3%.
RARE = 1e-3
UNCOMMON = 8e-3  # for the faults that cost intervals most, and are hardest to see in few rows

LEVEL, LEAST_COVERAGE = 0.95, 0.9  # an interval is in doubt if it misses twice as often as it says
