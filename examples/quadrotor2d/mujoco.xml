<!-- The planar quadrotor of plant.toml, for MuJoCo. It flies in the xy plane, with y up. -->
<mujoco model="quadrotor2d">
  <option gravity="0 -9.81 0" timestep="0.001" integrator="RK4"/>
  <worldbody>
    <body name="frame">
      <joint type="slide" axis="1 0 0"/>
      <joint type="slide" axis="0 1 0"/>
      <joint type="hinge" axis="0 0 1"/>
      <inertial pos="0 0 0" mass="1" diaginertia="0.0079 0.0079 0.0079"/>
      <site name="right" pos="0.25 0 0"/>
      <site name="left" pos="-0.25 0 0"/>
    </body>
  </worldbody>
  <actuator>
    <motor name="u1" site="right" gear="0 1 0 0 0 0"/>
    <motor name="u2" site="left" gear="0 1 0 0 0 0"/>
  </actuator>
  <custom>
    <text name="qpos" data="px py phi"/>
    <text name="qvel" data="vx vy w"/>
  </custom>
</mujoco>
