// Package sim flies Basin's loop against a simulated plant, which the loop knows only through rendered frames.
//
// A Simulator stands in for a rig's hardware: it serves a camera stream and answers on a serial port, in real
// time or in lockstep, and can inject faults. Demo runs one beside the real `basin run`. Rollout and Evaluate run
// the loop in this process, on a simulated clock, with the timing that a claim allows. docs/simulator.md is the manual.
package sim
