// Package mujoco takes the simulator's physics from an MJCF model, so that a policy can be flown against
// dynamics that Basin did not write. It needs libmujoco-dev and the build tag mujoco; without the tag, Load fails.
//
// A model says which of the plant's states are its positions and velocities, in its own order, and names
// each actuator after one of the plant's inputs:
//
//	<custom>
//	  <text name="qpos" data="px phi"/>
//	  <text name="qvel" data="vx w"/>
//	</custom>
//
// A third list, "act", names the states that are its actuators' activations, such as a lagging thrust.
package mujoco
