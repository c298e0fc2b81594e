<!-- The cart-pole as it really is: a cart 20% heavier than plant.toml guesses, a bob 20% lighter, a rod with mass,
     and dry friction on the rail and in the pivot. -->
<mujoco model="cartpole">
  <include file="../room.xml"/>
  <worldbody>
    <camera pos=".3 -2.5 .15" xyaxes=".993 .12 -.015 .007 .06 .998" fovy="41"/>
    <geom type="box" pos="0 .06 0" size="1.14 .03 .012" rgba=".25 .25 .28 1"/>
    <geom class="post" pos="-1.14 .016 -.08" size=".014 .012 .78"/>
    <site name="mark1" pos="-1.14 0 -.65"/><geom class="mark" pos="-1.14 .002 -.65"/>
    <site name="mark2" pos="-1.14 0 0"/><geom class="mark" pos="-1.14 .002 0"/>
    <site name="mark3" pos="-1.14 0 .65"/><geom class="mark" pos="-1.14 .002 .65"/>
    <geom class="post" pos="1.14 .016 -.08" size=".014 .012 .78"/>
    <site name="mark4" pos="1.14 0 -.65"/><geom class="mark" pos="1.14 .002 -.65"/>
    <site name="mark5" pos="1.14 0 0"/><geom class="mark" pos="1.14 .002 0"/>
    <site name="mark6" pos="1.14 0 .65"/><geom class="mark" pos="1.14 .002 .65"/>
    <body>
      <joint name="x" type="slide" axis="1 0 0" limited="true" range="-.42 .42" damping="5" frictionloss="0.05"/>
      <geom type="box" pos="0 .05 0" size=".08 .025 .05" mass="1.2" rgba=".1 .1 .12 1"/>
      <geom type="cylinder" pos="0 .002 0" zaxis="0 1 0" size=".06 .002" mass="0" material="ring"/>
      <site name="cart"/>
      <body>
        <joint name="alpha" axis="0 -1 0" damping="0.002" frictionloss="0.0001"/>
        <geom type="cylinder" fromto="0 .014 0 0 .014 .63" size=".005" mass="0.02" rgba=".12 .12 .12 1"/>
        <geom type="cylinder" pos="0 .004 .65" zaxis="0 1 0" size=".05 .004" mass="0.2" material="dot"/>
        <site name="tip" pos="0 0 .65"/>
      </body>
    </body>
  </worldbody>
  <actuator>
    <motor name="force" joint="x" ctrllimited="true" ctrlrange="-15 15"/>
  </actuator>
  <keyframe>
    <key name="upright" qpos="0 0"/>
    <key name="hanging" qpos="0 3.14159265"/>
  </keyframe>
</mujoco>
