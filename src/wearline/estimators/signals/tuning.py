"""Every parameter of the signal stage, with what it trades off. None is a setting for users."""

# ---- Sampling
# A sensor is slow from this many hours between readings or, where age is a count, from this share
# of the age. A slow one's readings are believed sooner, since the next is long in coming.
SLOW_HOURS, SLOW_SHARE = 6.0, 1 / 12
INTERVAL_MEMORY = 3  # readings' worth of the usual interval that a new wait is weighed against
PAUSE = 2.5  # usual intervals that make a pause, after which the machine may be starting up
PAUSE_DECAY = 0.999  # per reading; less forgets a weekend before it recurs
LONGEST_PAUSE = 0.12  # of the age: planning for a longer one would give up too much life
# Silence is this many usual intervals, and longest waits. Fewer tell sooner, and often in vain.
SILENT_INTERVALS, SILENT_PAUSES = 5, 2
# Once this many readings have been believed, a quiet signal is skimmed for up to this many readings
# and hours at a time. More of the last two save time, and see the start of wear later.
SKIM_AFTER, SKIM_READINGS, SKIM_HOURS = 120, 9, 2.0

# ---- What counts as lasting
CONFIRMING = 3  # readings in a row before any change is believed
# A fast sensor's change is more than a blip after this many readings and this many hours. In a
# young life, this share of the age will do for the hours. Fewer tell sooner, and more often of
# nothing.
LASTING_READINGS, LASTING_HOURS, LASTING_SHARE = 5, 1 / 6, 0.05
WINDOW = 9  # latest readings whose median stands for the level; more resists longer bursts
# Within this many readings or hours, a record's first readings may still prove to have been false,
# or taken at standstill. Later, a leap away from them is more likely a breakdown.
YOUNG_READINGS, YOUNG_HOURS = 12, 168.0
BACK = 1 / 3  # a move is over once no more than this share of it is left

# ---- Validity
# The largest numbers of common registers and displays, of either sign.
USUAL_CODES = frozenset({999, 999.9, 9999, 99999, 32767, 32768, 65535, 3276.7, 6553.5, 655.35})
ABSURD = 20.0  # times the sensor's range so far; less would take a breakdown for an error code
NEAR_ZERO = 0.25  # of the running level; more would take a light load for a stop
STOP_CHANGES = 6.0  # typical changes that a stop must drop by; fewer take noise for a stop
STILL_CLIMBING = 1.1  # a ratio over three rising readings that is wear from zero, and no start
# A stop may be a dead sensor after this many hours (or readings, where age is a count), and after
# twice the longest stop so far.
LONG_STOP = 100.0
# A sensor has stuck after this many identical readings, if that is also this many times its longest
# run so far. Fewer tell sooner, and more often of a steady machine.
STUCK_READINGS, STUCK_RUNS = 6, 8
# A sensor rounds if this share of its readings repeat, and its changes lie on a lattice. This share
# of a step, and of the changes, may be off it, as when values were converted and rounded again.
REPEATING, OFF_LATTICE = 0.15, 0.07

# ---- The level and its noise
# The gains of the level's filter, and of its slope. More follows faster, and follows noise too.
LEVEL_GAIN, SLOPE_GAIN = 0.3, 0.04
SLOPE_REACH = 3  # usual intervals over which the slope is carried on; more overshoots after a pause
NOISE_MEMORY = 25  # changes between readings from which the noise is taken; fewer make it unsteady
TOLERANCE = 4.5  # noise deviations; more holds back fewer good readings, and lets more spikes in
QUIET = 3.0  # noise deviations within which a move needs no explaining

# ---- Changes
ACCELERATION = 1 / 3  # of its first leap: how far a level must go on moving with each reading
OUTLASTING = 1.5  # times the longest burst so far that a rise must last
MOST_PATIENCE = 15  # readings, however long the bursts have been
BURST_DECAY = 0.9  # of the longest and the largest burst so far, at each burst that is less
UNDOING = 0.4  # of a step: a move that takes back more is its end, or a return to the other load
STEPS_KEPT = 4  # that may yet prove to have been changes of load
SMALL_STEP = 0.05  # of the level: a smaller step is counted as part of the wear
# A step is recent for this many readings, or this many hours if that is longer. It is shown for so
# long, and a changed sensor that is reported within twice as many readings explains it.
RECENT_READINGS, RECENT_HOURS = 12, 2.0
LEAST_LOAD = 1.1  # the least ratio of two loads; less would take unsteady wear for one
MOST_LOADS = 6  # with more, any reading would fit one of them
# After this many readings, a dip is the true level. So is a light load, if that is half the age.
LONGEST_LIGHT_LOAD = 80
# Where a fleet's lives end abruptly, one leap by this share of a life's wear is believed at once.
# Less catches more of those failures, and scraps more good parts after a burst.
FINAL_LEAP = 0.22
RUNNING_IN = 0.1  # a new part's level must sink by this share of itself to count as running-in

# ---- Is a rise real? These go by the signal alone.
STANDARD_ERRORS = 2.0  # by which each end of a rise is discounted
AMPLITUDES = 1.5  # times the amplitude of the signal's own ups and downs that a rise must exceed
FOOT = 0.15  # of a rise when it is first seen: it is dated from there; less dates it from noise
EASE = 2 / 3  # of the bar, for wear that has been seen already; 1 lets the answer flap
SPEED_UP = 3.5  # times its usual rate: the fastest that wear is trusted to go on, unseen

# ---- Does it matter? These are shares of the way to the threshold.
# With no model, a smaller rise gives no life figure, since a healthy signal may wander that far. A
# correction for conditions has errors of its own.
MATERIAL, MATERIAL_IF_CORRECTED = 0.07, 0.1
PLAIN = 0.4  # a larger rise counts, however the signal swings
NOTABLE = 0.15  # a smaller step is not worth a person's time; one of twice that stays on show
URGENT = 0.25  # the loss of this share of the margin calls for an inspection at once
# The progress from which the readings bear out an order; and the same where a fleet's lives have
# ended after such a path. Less orders work on slow swings, and more answers a sudden onset later.
NEAR, NEAR_IF_EXPLAINED = 0.6, 0.3
# A level that has stayed up for this many readings, and this share of the age, was no burst.
PROVEN_READINGS, PROVEN_SHARE = 60, 0.1
CLEAR = 0.1  # of the threshold: how far short of it a life that began beyond it must come

# ---- Operating conditions and the time of day
MOST_CONDITIONS = 6  # each costs time at every reading, and needs more readings to learn
SAMPLES_EACH = 4  # readings for each condition before anything is fitted
# The share of a reading's short-term variation that an effect must explain. Less corrects for
# weaker effects, and for chance ones.
EXPLAINED = 0.65
POWER_LEAD = 1.5  # the power law is used unless it leaves this many times as much unexplained
FIT_MEMORY = 120.0  # samples, or a quarter of all: steadiness against following the wear
# After twice that many, one reading in so many is learned from, to save time. It is a prime, so
# that it does not keep step with the day or the week.
THINNING = 11
CYCLE_DAYS = 3  # before a daily cycle is believed; in fewer, any slow wander would pass for one
