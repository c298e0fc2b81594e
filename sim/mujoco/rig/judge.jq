# Sets what Basin printed against what only the rig knows, for first-rig.sh. Each verdict is text, or an error.

def require(holds): if holds then . else "FAILED: \(.)\n" | halt_error(1) end;

# A number to four digits, and an object of such as a list.
def short: if . == 0 then 0 else pow(10; 3 - (fabs | log10 | floor)) as $scale | (. * $scale | round) / $scale end;
def listed: to_entries | map("\(.key) \(.value | short)") | join(", ");

# Of `basin verify`, the claim that is flown on.
def claim: .claims[] | select(.kind == "sampled" and .valid);

# Of `basin excite`: the delay is right to within $error ms. The true one is the round trip that the rig saw, less the
# time that Basin took from a frame's stamp to its command. In real time it has the stream's and the port's own delay too.
def sweep($found; $seen; $csv; $error):
  ($csv | split("\n")[1:-1] | map(split(",")[1:3] | map(tonumber) | .[1] - .[0]) | 1000 * add / length) as $taken
  | ($seen.round_trip_ms - $taken) as $delay
  | "a delay of \($delay | short) ms was found as \($found.camera_delay_ms) ± \($found.camera_delay_tolerance_ms), with \(10000 * $found.delay.jitter | round / 10) ms of jitter; signs: \($found.signs | listed)"
  | require(($found.camera_delay_ms - $delay | fabs) <= ([$error, $found.camera_delay_tolerance_ms] | min) and all($found.signs[]; . == 1));

# Of `basin identify`: each true value is inside its tolerance.
def fit($fit; $truth):
  ( $truth | to_entries[] | .value as $true | $fit.parameters[.key] as $found
    | "\(.key) was guessed as \($found.was), is \($true | short), and was found as \($found.value) ± \($found.tolerance)"
    | require(($found.value - $true | fabs) <= $found.tolerance) ),
  "disturbances: \($fit.disturbances | listed); timing: \($fit.timing | listed)";

# Of objects of numbers, each key's greatest size.
def furthest: map(to_entries[]) | group_by(.key) | map({key: .[0].key, value: (map(.value | fabs) | max)}) | from_entries;

# $said is all that `basin run --stay` printed, and $seen has each flight as MuJoCo moved it. A flight holds if no
# joint passed the claim's extent, and is whole if it ended on request.
def flights($count; $claim; $said; $seen):
  def numbers(pattern): [$said | scan(pattern)[0] | tonumber];
  (numbers("([0-9.]+) s armed .* ended by: stopped") | map(select(. > 0)) | length) as $whole
  | ($seen | map(select(.worst | length > 0 and all(to_entries[]; .value <= $claim.extent[.key]))) | length) as $held
  | ($seen | map([.start | to_entries[] | (.value | fabs) / $claim.from_rest[.key]] | add) | sort) as $shares
  | "furthest start: \($seen | map(.start) | furthest | listed); from rest: \($claim.from_rest | listed)",
    "furthest since: \($seen | map(.worst) | furthest | listed); extent: \($claim.extent | listed)",
    "furthest end:   \($seen | map(.end) | furthest | listed); residual: \($claim.residual | listed)",
    "armed after at most \($seen | map(.waited_s) | max) s, at \([$shares[0, ($shares | length / 2 | floor), -1] | 100 * (. // 0) | round]) percent of the starts from rest (least, median, most)",
    "of \(numbers("frames +([0-9]+),") | add) frames, \(numbers("([0-9]+) not trusted") | add) were not trusted, and \(numbers("misfit +([0-9]+)") | add // 0) contradicted the plant file",
    ($said | scan("(?:failsafe|never armed|refus).*")),
    ("of \($count) flights, \($held) held, and \($count - $whole) tripped or never armed" | require($held == $count and $whole == $count));

# Of `basin report`, for every flight.
def sound:
  [.[].assumptions[] | select(.verdict != "consistent") | "\(.assumption) is \(.verdict): \(.detail)"] as $doubts
  | $doubts[], ("the audits of \(length) flights have \($doubts | length) verdicts other than consistent" | require($doubts == []));

def blames($assumption):
  [.assumptions[] | select(.verdict == "contradicted")] as $broken
  | "the audit blames: \($broken | map("\(.assumption), for \(.detail)") | join("; "))" | require($broken | map(.assumption) == [$assumption]);
