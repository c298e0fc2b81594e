<!-- The drone of plant.toml, for MuJoCo, as a rigid body of 0.75 kg under a flight controller's loops. The thrust is a force
     behind a filter of 40 ms. Each rate loop is a torque of inertia / 40 ms times the rate's error.
     So it has gyroscopic torques, which the plant file leaves to its disturbances. -->
<mujoco model="drone">
  <option gravity="0 0 -9.81" timestep="0.001" integrator="RK4"/>
  <worldbody>
    <body name="frame">
      <freejoint/>
      <inertial pos="0 0 0" mass="0.75" diaginertia="0.0024 0.0028 0.0044"/>
      <site name="centre"/>
    </body>
  </worldbody>
  <actuator>
    <general name="roll" site="centre" gear="0 0 0 1 0 0" gainprm="0.06" biastype="affine" biasprm="0 0 -0.06"/>
    <general name="pitch" site="centre" gear="0 0 0 0 1 0" gainprm="0.07" biastype="affine" biasprm="0 0 -0.07"/>
    <general name="yaw" site="centre" gear="0 0 0 0 0 1" gainprm="0.11" biastype="affine" biasprm="0 0 -0.11"/>
    <general name="thrust" site="centre" gear="0 0 1 0 0 0" gainprm="0.75" dyntype="filter" dynprm="0.04"/>
  </actuator>
  <custom>
    <text name="qpos" data="px py pz qw qx qy qz"/>
    <text name="qvel" data="vx vy vz wx wy wz"/>
    <text name="act" data="f"/>
  </custom>
</mujoco>
