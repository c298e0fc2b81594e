// Package flightlog records every tick of the loop in an MCAP file, and reads such files back.
// The loop only copies a tick into memory; another goroutine meets the disk. docs/flight-log.md gives the format.
package flightlog

import "time"

// Version is the format that this package writes. It reads the earlier ones too.
const Version = 2

// Topics and attachments.
const (
	tickTopic  = "/basin/tick"
	frameTopic = "/basin/frame"
	headerName = "flight.json"
	bundleName = "bundle.basin"
	rigName    = "rig.toml"
)

// Header describes a flight. It holds all that is needed to replay it.
type Header struct {
	Version int       `json:"version"`
	Started time.Time `json:"started"`
	Plant   string    `json:"plant"`
	// Claim is the kind of claim that the flight relied on.
	Claim string `json:"claim"`
	// Machine is the processor architecture. Floating-point results can differ from one to another.
	Machine string `json:"machine"`
	// Simulated means that the simulator's camera stood in for that of the rig file.
	Simulated bool `json:"simulated,omitempty"`
	// Lockstep means that times count frames, and do not follow a real clock.
	Lockstep bool          `json:"lockstep"`
	Period   time.Duration `json:"period_ns"`
	// LatencyBudget and HoldBudget bound the age of a frame when it is used, and while its command is in force.
	// The motor link's own delay has been taken off.
	LatencyBudget time.Duration `json:"latency_budget_ns"`
	HoldBudget    time.Duration `json:"hold_budget_ns"`
	// Discrete means that every slot gave a new command, which had to leave between Earliest and LatencyBudget
	// after the slot's exposure.
	Discrete bool          `json:"discrete,omitempty"`
	Earliest time.Duration `json:"earliest_ns,omitempty"`
	// Grace is how far past HoldBudget the flight was allowed to go on.
	Grace time.Duration `json:"grace_ns"`
	// ArmingTimeout is how long the loop could wait to arm; zero is for ever.
	ArmingTimeout time.Duration `json:"arming_timeout_ns"`
	// Outputs and Inputs name the entries of each tick's Keypoints and Command.
	Outputs []string `json:"outputs"`
	Inputs  []string `json:"inputs"`
	Latents int      `json:"latents"`
	// Launch is the latent state of a simulated flight that armed on its first frame.
	Launch []float64 `json:"launch,omitempty"`
	// Width and Height are those of a frame, with its channels stacked one above the other.
	Width  int `json:"width"`
	Height int `json:"height"`
	// Frames means that the log holds each frame.
	Frames bool `json:"frames"`

	Bundle []byte `json:"-"` // the bundle file
	Rig    []byte `json:"-"` // the rig file
}

// Tick is one pass of the loop. Times count from the start of the flight.
type Tick struct {
	Number uint64
	// Time is when the policy stepped, FrameTime when the latest frame was taken, and Sent when the command had been written.
	// In a Discrete flight FrameTime is the slot's exposure, whether or not its frame came.
	Time, FrameTime, Sent time.Duration
	// Stamp is the camera's own timestamp of the latest frame, less its declared delay.
	Stamp time.Duration
	// Inference is the time spent in the network.
	Inference time.Duration
	// Unanswered is the age of the oldest command that the motor controller has not confirmed.
	Unanswered time.Duration
	// Fresh means that a new frame began this tick, and Repeat that it equals the one before in every pixel.
	Fresh, Repeat bool
	// Untrusted means that the fresh frame is unlike those on which the network was measured, and Used that
	// the policy was given its keypoints.
	Untrusted, Used bool
	// Dropped is the cause for which the loop let a frame go by unseen, in a tick that is not Fresh.
	Dropped string
	// Event is what the loop learnt from outside since the last tick: a request to stop, or a device's failure.
	Event string

	Keypoints, Latent, Command []float64
	// Verdict is the envelope monitor's, and Lower and Upper are its bounds on V.
	Verdict      string
	Lower, Upper float64
	// Contradicted means that the frame did not fit the plant's dynamics, so that the monitor started afresh.
	Contradicted bool
	// State is the supervisor's, and Cause says what keeps it from flying the policy.
	State, Cause string
	// Uncertified means that the state has left the certified set in this flight, and the policy has flown on.
	Uncertified bool
	// Pixels is the frame, where one was kept.
	Pixels []byte
}

// Latency is the time from the frame's capture to its command's departure.
func (t *Tick) Latency() time.Duration { return t.Sent - t.FrameTime }

// CopyFrom makes t equal to from, in t's own memory.
func (t *Tick) CopyFrom(from *Tick) {
	own := *t
	*t = *from
	t.Keypoints = append(own.Keypoints[:0], from.Keypoints...)
	t.Latent = append(own.Latent[:0], from.Latent...)
	t.Command = append(own.Command[:0], from.Command...)
	t.Pixels = append(own.Pixels[:0], from.Pixels...)
}
