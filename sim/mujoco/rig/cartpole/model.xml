<!-- The cart-pole as it really is: a cart 20% heavier than plant.toml guesses, a bob 20% lighter, a rod with mass,
     and dry friction on the rail and in the pivot. -->
<mujoco model="cartpole">
  <include file="../room.xml"/>
  <worldbody>
    <camera pos=".3 -2.35 .15" xyaxes=".992 .127 -.015 .007 .064 .998" fovy="41"/>
    <geom type="box" pos="0 .08 0" size=".75 .01 .012" rgba=".25 .25 .28 1"/>
    <geom type="box" pos="-.75 .1 -.42" size=".02 .02 .44" rgba=".3 .3 .33 1"/>
    <geom type="box" pos=".75 .1 -.42" size=".02 .02 .44" rgba=".3 .3 .33 1"/>
    <site name="mark1" pos="-.9 0 -.7"/>
    <site name="mark2" pos=".9 0 -.7"/>
    <site name="mark3" pos=".9 0 .7"/>
    <site name="mark4" pos="-.9 0 .7"/>
    <site name="mark5" pos="0 0 .75"/>
    <site name="mark6" pos="0 0 -.75"/>
    <geom type="box" pos="-.9 .002 -.7" size=".008 .002 .008" rgba=".1 .7 .7 1"/>
    <geom type="box" pos=".9 .002 -.7" size=".008 .002 .008" rgba=".1 .7 .7 1"/>
    <geom type="box" pos=".9 .002 .7" size=".008 .002 .008" rgba=".1 .7 .7 1"/>
    <geom type="box" pos="-.9 .002 .7" size=".008 .002 .008" rgba=".1 .7 .7 1"/>
    <geom type="box" pos="0 .002 .75" size=".008 .002 .008" rgba=".1 .7 .7 1"/>
    <geom type="box" pos="0 .002 -.75" size=".008 .002 .008" rgba=".1 .7 .7 1"/>
    <body>
      <joint name="x" type="slide" axis="1 0 0" damping="5" frictionloss="0.05"/>
      <geom type="box" pos="0 .05 0" size=".1 .025 .065" mass="1.2" rgba=".1 .1 .12 1"/>
      <geom type="cylinder" pos="0 .002 0" zaxis="0 1 0" size=".085 .002" mass="0" material="ring"/>
      <site name="cart"/>
      <body>
        <joint name="alpha" axis="0 -1 0" damping="0.002" frictionloss="0.0001"/>
        <geom type="capsule" fromto="0 .014 0 0 .014 .63" size=".005" mass="0.02" rgba=".12 .12 .12 1"/>
        <geom type="cylinder" pos="0 .004 .65" zaxis="0 1 0" size=".075 .004" mass="0.2" material="dot"/>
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
  <custom>
    <numeric name="wave" data="0.3 3.5"/>
    <numeric name="spread" data="0.03 0.01"/>
  </custom>
</mujoco>
