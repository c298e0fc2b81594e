<!-- The quadrotor of plant.toml, for MuJoCo, with z up. A free joint's velocity is in the world frame,
     and its angular rate in the body frame, as in the plant file. -->
<mujoco model="quadrotor3d">
  <option gravity="0 0 -9.81" timestep="0.001" integrator="RK4"/>
  <worldbody>
    <body name="frame">
      <freejoint/>
      <inertial pos="0 0 0" mass="0.775" diaginertia="0.0015 0.0025 0.0035"/>
      <site name="rotor1" pos="0.15 0 0"/>
      <site name="rotor2" pos="0 0.15 0"/>
      <site name="rotor3" pos="-0.15 0 0"/>
      <site name="rotor4" pos="0 -0.15 0"/>
    </body>
  </worldbody>
  <actuator>
    <motor name="u1" site="rotor1" gear="0 0 1 0 0 0.0245"/>
    <motor name="u2" site="rotor2" gear="0 0 1 0 0 -0.0245"/>
    <motor name="u3" site="rotor3" gear="0 0 1 0 0 0.0245"/>
    <motor name="u4" site="rotor4" gear="0 0 1 0 0 -0.0245"/>
  </actuator>
  <custom>
    <text name="qpos" data="px py pz qw qx qy qz"/>
    <text name="qvel" data="vx vy vz wx wy wz"/>
  </custom>
</mujoco>
