// Package actuators sends a policy's commands, in the plant's units, to motors over a serial port.
//
// It speaks four protocols: Basin's own to the bridge firmware or a simulator, ODrive's ASCII protocol, VESC's packets,
// and MAVLink 2 to an autopilot. Open checks that the far end will make itself safe when commands cease.
// Write and Halt take the time as an argument, never block, and allocate nothing.
//
// FarEnd models the other side of Basin's protocol and of MAVLink, for simulators.
package actuators
