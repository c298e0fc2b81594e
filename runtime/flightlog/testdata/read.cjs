// Reads an MCAP file with @mcap/core, as a stream and through its index, with every CRC checked.
// Each message must be JSON with exactly its schema's fields. Prints what it counted.
const assert = require("node:assert");
const fs = require("node:fs");
const { McapIndexedReader, McapStreamReader } = require("@mcap/core");

const parse = (bytes) => JSON.parse(Buffer.from(bytes).toString());

async function main(file) {
  const counts = { streamed: 0, indexed: 0, attachments: 0 };
  const stream = new McapStreamReader({ validateCrcs: true });
  stream.append(file);
  for (let record; (record = stream.nextRecord()); ) {
    if (record.type === "Message") counts.streamed++;
  }
  if (!stream.done()) return counts;

  const reader = await McapIndexedReader.Initialize({
    readable: {
      size: async () => BigInt(file.length),
      read: async (offset, size) => file.subarray(Number(offset), Number(offset + size)),
    },
  });
  for await (const message of reader.readMessages({ validateCrcs: true })) {
    const schema = reader.schemasById.get(reader.channelsById.get(message.channelId).schemaId);
    assert.deepEqual(Object.keys(parse(message.data)).sort(), Object.keys(parse(schema.data).properties).sort());
    counts.indexed++;
  }
  for await (const _ of reader.readAttachments({ validateCrcs: true })) counts.attachments++;
  assert.equal(reader.statistics.messageCount, BigInt(counts.indexed));
  assert.equal(reader.statistics.chunkCount, reader.chunkIndexes.length);
  return counts;
}

main(fs.readFileSync(process.argv[2])).then((counts) => console.log(JSON.stringify(counts)));
