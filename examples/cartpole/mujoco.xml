<!-- The cart-pole of plant.toml, for MuJoCo. It moves in the xy plane, with y up. -->
<mujoco model="cartpole">
  <option gravity="0 -9.81 0" timestep="0.001" integrator="RK4"/>
  <worldbody>
    <body name="cart">
      <joint name="rail" type="slide" axis="1 0 0"/>
      <inertial pos="0 0 0" mass="10" diaginertia="1 1 1"/>
      <body name="pole">
        <joint name="pivot" type="hinge" axis="0 0 1"/>
        <inertial pos="0 1 0" mass="1" diaginertia="1e-8 1e-8 1e-8"/>
      </body>
    </body>
  </worldbody>
  <actuator>
    <motor name="f" joint="rail"/>
  </actuator>
  <custom>
    <text name="qpos" data="px phi"/>
    <text name="qvel" data="vx w"/>
  </custom>
</mujoco>
