// Decodes the frames on standard input with node-mavlink, which checks each CRC, and compares them with the messages below.
// Then writes the same messages as node-mavlink encodes them, with extensions, other traffic and a signed frame between.
const assert = require("node:assert");
const { minimal, common, MavLinkPacketSplitter, MavLinkPacketParser, MavLinkProtocolV2, MavLinkPacketSignature } = require("node-mavlink");

const target = { targetSystem: 7, targetComponent: 1 };
const setpoint = { q: [1, 0, 0, 0], bodyRollRate: 0.5, bodyPitchRate: -1.25, bodyYawRate: 2, thrust: 0.375 };
const messages = [
  [minimal.Heartbeat, {
    customMode: 0x03040000, type: minimal.MavType.QUADROTOR, autopilot: minimal.MavAutopilot.PX4, systemStatus: minimal.MavState.ACTIVE, mavlinkVersion: 3,
    baseMode: minimal.MavModeFlag.SAFETY_ARMED | minimal.MavModeFlag.HIL_ENABLED | minimal.MavModeFlag.CUSTOM_MODE_ENABLED,
  }],
  [minimal.Heartbeat, { type: minimal.MavType.ONBOARD_CONTROLLER, autopilot: minimal.MavAutopilot.INVALID }],
  [common.CommandLong, { ...target, command: common.MavCmd.DO_SET_MODE, _param1: 1, _param2: 4, _param3: 3, _param4: 0 }],
  [common.CommandLong, { ...target, command: common.MavCmd.REQUEST_MESSAGE, _param1: common.AttitudeTarget.MSG_ID }],
  [common.CommandAck, { command: common.MavCmd.DO_SET_MODE, result: common.MavResult.TEMPORARILY_REJECTED }, target],
  [common.SetAttitudeTarget, { ...target, ...setpoint, typeMask: common.AttitudeTargetTypemask.ATTITUDE_IGNORE }, { thrustBody: [1, 2, 3] }],
  [common.AttitudeTarget, setpoint],
  [common.TimeSync, { tc1: 0n, ts1: 0xba510102n }, target],
  [common.ExtendedSysState, { landedState: common.MavLandedState.IN_AIR }],
  [common.ParamRequestRead, { ...target, paramIndex: -1, paramId: "ATC_RATE_FF_ENAB" }],
  [common.ParamValue, { paramId: "COM_OF_LOSS_T", paramValue: 0.25, paramType: common.MavParamType.REAL32 }],
  [common.ParamSet, { ...target, paramId: "GUID_TIMEOUT", paramValue: 0.25, paramType: common.MavParamType.REAL32 }],
];

async function main() {
  const splitter = new MavLinkPacketSplitter();
  const packets = await process.stdin.pipe(splitter).pipe(new MavLinkPacketParser()).toArray();
  assert.equal(splitter.invalidPackages, 0);
  assert.equal(packets.length, messages.length);
  const plain = new MavLinkProtocolV2(7, minimal.MavComponent.ONBOARD_COMPUTER);
  const signed = new MavLinkProtocolV2(7, minimal.MavComponent.ONBOARD_COMPUTER, MavLinkProtocolV2.IFLAG_SIGNED);
  messages.forEach(([kind, fields, extensions], i) => {
    const { header, protocol, payload } = packets[i];
    assert.deepEqual([header.magic, header.seq, header.sysid, header.compid, header.msgid], [0xfd, i, 7, plain.compid, kind.MSG_ID]);
    const got = protocol.data(payload, kind);
    for (const [name, value] of Object.entries(fields)) assert.deepStrictEqual(got[name], value, `${kind.MSG_NAME}.${name}`);

    const message = Object.assign(new kind(), fields, extensions);
    process.stdout.write(plain.serialize(Object.assign(new common.StatusText(), { text: `other ${i}` }), i));
    process.stdout.write(plain.serialize(Object.assign(new common.PlayTune(), { tune: "a", tune2: "b".repeat(199) }), i));
    process.stdout.write(i % 2 ? plain.serialize(message, i) : signed.sign(signed.serialize(message, i), 1, MavLinkPacketSignature.key("k")));
  });
}

main();
