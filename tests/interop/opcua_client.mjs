// node opcua_client.mjs URL < steps.json
//
// Each step is {namespace, identifier}, which reads a node, or also has {type, value}, which writes
// it. Prints one JSON list, with {status, type, value} for each step, as the last line.
import { readFileSync } from "node:fs";
import { AttributeIds, DataType, OPCUAClient } from "node-opcua";

const steps = JSON.parse(readFileSync(0, "utf8"));
const client = OPCUAClient.create({ connectionStrategy: { maxRetry: 0 } });

const results = await client.withSessionAsync(process.argv[2], async (session) => {
  const uris = await session.readNamespaceArray();
  const results = [];
  for (const { namespace, identifier, type, value } of steps) {
    const index = typeof namespace === "string" ? uris.indexOf(namespace) : namespace;
    const target = { nodeId: `ns=${index};${identifier}`, attributeId: AttributeIds.Value };
    if (type) {
      const status = await session.write({
        ...target,
        value: { value: { dataType: DataType[type], value } },
      });
      results.push({ status: status.name });
    } else {
      const read = await session.read(target);
      results.push({
        status: read.statusCode.name,
        type: DataType[read.value.dataType],
        value: read.value.value,
      });
    }
  }
  return results;
});
process.stdout.write(`\n${JSON.stringify(results)}\n`, () => process.exit(0));
