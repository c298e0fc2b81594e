<!-- The pendulum of plant.toml, for MuJoCo. It swings in the xy plane, with y up. -->
<mujoco model="pendulum">
  <option gravity="0 -9.81 0" timestep="0.001" integrator="RK4"/>
  <worldbody>
    <body name="rod">
      <joint name="pivot" type="hinge" axis="0 0 1" damping="0.1"/>
      <inertial pos="0 5 0" mass="1" diaginertia="1e-8 1e-8 1e-8"/>
    </body>
  </worldbody>
  <actuator>
    <motor name="tau" joint="pivot" ctrllimited="true" ctrlrange="-25 25"/>
  </actuator>
  <custom>
    <text name="qpos" data="phi"/>
    <text name="qvel" data="w"/>
  </custom>
</mujoco>
