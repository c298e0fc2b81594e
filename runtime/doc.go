// Package runtime is the onboard loop:
//
//	camera → keypoints → policy → envelope → supervisor → motors
//
// Fly runs one flight on the devices that a Rig names. It checks the bundle's proofs and the rig's fit, arms once
// the measurements allow, holds the loop to the claim's timing, and ends in the rig's safe action.
// NewLoop runs the same loop on any Hardware, such as a simulation's. Replay recomputes a flight from its log.
//
// A tick allocates nothing. docs/rig.md and docs/safety.md are the manual.
package runtime
