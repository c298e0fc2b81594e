<!-- What both rigs stand in: a room with textures, clutter, shadows, and a webcam that looks on from one side.
     The swing is in the xz plane, about the origin. Sites are not drawn. -->
<mujocoinclude>
  <visual>
    <global offwidth="640" offheight="480"/>
    <quality shadowsize="512" offsamples="0" numslices="20" numstacks="2" numquads="1"/>
    <map shadowclip="1.2" znear="0.1"/>
    <headlight ambient=".35 .35 .35" diffuse=".25 .25 .25" specular="0 0 0"/>
  </visual>
  <option integrator="RK4"/>
  <statistic extent="1.5" center="0 0.3 0"/>
  <default>
    <geom contype="0" conaffinity="0"/>
    <site group="4"/>
    <default class="post"><geom type="box" rgba=".3 .3 .33 1"/></default>
    <default class="mark"><geom type="box" size=".008 .002 .008" rgba=".1 .7 .7 1"/></default>
  </default>
  <asset>
    <texture name="tiles" type="2d" builtin="checker" width="128" height="128" rgb1=".42 .45 .48" rgb2=".33 .36 .40" mark="random" markrgb=".2 .2 .2" random=".04"/>
    <texture name="wood" type="2d" builtin="flat" width="64" height="64" rgb1=".50 .36 .22" mark="random" markrgb=".36 .24 .14" random=".3"/>
    <texture name="poster" type="2d" builtin="checker" width="32" height="32" rgb1=".15 .3 .5" rgb2=".6 .62 .55" mark="cross" markrgb=".1 .1 .1"/>
    <material name="tiles" texture="tiles" texrepeat="9 6" specular="0"/>
    <material name="wood" texture="wood" texrepeat="1 6" specular="0"/>
    <material name="poster" texture="poster" texrepeat="2 3" specular="0"/>
    <!-- Stickers for the keypoints: each has a dark surround of its own, so that it looks the same before any background. -->
    <texture name="dot" type="2d" file="../dot.png"/>
    <texture name="ring" type="2d" file="../ring.png"/>
    <material name="dot" texture="dot" specular="0"/>
    <material name="ring" texture="ring" specular="0"/>
  </asset>
  <worldbody>
    <light directional="true" pos="-1.2 -2 1.8" dir=".45 1 -.6" diffuse=".65 .62 .56" specular=".1 .1 .1" castshadow="true"/>
    <geom name="wall" type="plane" pos="0 .6 0" zaxis="0 -1 0" size="2.6 1.7 1" material="tiles"/>
    <geom type="plane" pos="0 0 -.86" size="2.6 .6 1" material="wood"/>
    <geom type="plane" pos="-.55 .59 .36" zaxis="0 -1 0" size=".2 .28 1" material="poster"/>
    <geom type="box" pos=".55 .48 .1" size=".42 .11 .012" rgba=".45 .32 .2 1"/>
    <geom type="box" pos=".25 .48 .22" size=".02 .08 .11" rgba=".55 .15 .12 1"/>
    <geom type="box" pos=".3 .48 .24" size=".025 .08 .13" rgba=".15 .35 .25 1"/>
    <geom type="box" pos=".38 .48 .22" size=".018 .08 .11" euler="0 -16 0" rgba=".7 .65 .45 1"/>
    <geom type="cylinder" pos=".62 .46 .165" size=".045 .055" rgba=".2 .3 .6 1"/>
    <geom type="box" pos=".82 .46 .152" size=".05 .04 .04" euler="0 0 30" rgba=".4 .5 .2 1"/>
    <geom type="box" pos="-.62 .36 -.68" size=".17 .13 .18" euler="0 0 20" rgba=".58 .46 .3 1"/>
    <geom type="box" pos=".6 .4 -.56" size=".26 .015 .17" euler="0 0 -15" rgba=".08 .08 .1 1"/>
    <geom type="box" pos=".6 .43 -.78" size=".04 .02 .08" rgba=".15 .15 .15 1"/>
    <geom type="cylinder" fromto=".4 .45 -.7 -.3 .55 -.85" size=".006" rgba=".05 .05 .05 1"/>
  </worldbody>
</mujocoinclude>
