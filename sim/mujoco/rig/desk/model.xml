<!-- The desk pendulum as it really is: a bob 20% heavier than plant.toml guesses, a rod and a rotor with inertia,
     less damping, and dry friction. -->
<mujoco model="desk">
  <include file="../room.xml"/>
  <worldbody>
    <camera pos=".3 -1.7 .18" xyaxes=".984 .177 .02 -.038 .098 .994" fovy="41"/>
    <geom type="box" pos="0 .14 -.43" size=".025 .02 .43" rgba=".3 .3 .33 1"/>
    <geom type="cylinder" pos="0 .08 0" zaxis="0 1 0" size=".05 .05" rgba=".12 .12 .14 1"/>
    <geom class="post" pos="-.64 .016 -.16" size=".014 .012 .7"/>
    <site name="mark1" pos="-.64 0 -.5"/><geom class="mark" pos="-.64 .002 -.5"/>
    <site name="mark2" pos="-.64 0 0"/><geom class="mark" pos="-.64 .002 0"/>
    <site name="mark3" pos="-.64 0 .5"/><geom class="mark" pos="-.64 .002 .5"/>
    <geom class="post" pos=".64 .016 -.16" size=".014 .012 .7"/>
    <site name="mark4" pos=".64 0 -.5"/><geom class="mark" pos=".64 .002 -.5"/>
    <site name="mark5" pos=".64 0 0"/><geom class="mark" pos=".64 .002 0"/>
    <site name="mark6" pos=".64 0 .5"/><geom class="mark" pos=".64 .002 .5"/>
    <body>
      <joint name="phi" axis="0 -1 0" damping="0.1" frictionloss="0.015" armature="0.0005"/>
      <geom type="cylinder" fromto="0 .012 0 0 .012 .48" size=".006" mass="0.03" rgba=".12 .12 .12 1"/>
      <geom type="cylinder" pos="0 .004 .5" zaxis="0 1 0" size=".05 .004" mass="0.6" material="dot"/>
      <site name="tip" pos="0 0 .5"/>
    </body>
  </worldbody>
  <actuator>
    <motor name="tau" joint="phi" ctrllimited="true" ctrlrange="-2.5 2.5"/>
  </actuator>
  <keyframe>
    <key name="upright" qpos="0"/>
    <key name="hanging" qpos="3.14159265"/>
  </keyframe>
</mujoco>
