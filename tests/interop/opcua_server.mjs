// node opcua_server.mjs FOLDER
//
// A PLC on loopback, until its input closes. FOLDER holds certificate.pem and key.pem, and under
// pki/trusted/certs the clients that it trusts. Prints "port N" when it listens.
import { join } from "node:path";
import {
  DataType, MessageSecurityMode, OPCUACertificateManager, OPCUAServer, SecurityPolicy, standardUnits,
  VariantArrayType,
} from "node-opcua";

const folder = process.argv[2];
const store = (name) =>
  new OPCUACertificateManager({ rootFolder: join(folder, name), automaticallyAcceptUnknownCertificate: false });

const server = new OPCUAServer({
  host: "127.0.0.1",
  hostname: "127.0.0.1",
  port: 0,
  certificateFile: join(folder, "certificate.pem"),
  privateKeyFile: join(folder, "key.pem"),
  serverCertificateManager: store("pki"),
  userCertificateManager: store("pki"),
  serverInfo: { applicationUri: "urn:test:plc" },
  securityModes: [MessageSecurityMode.None, MessageSecurityMode.Sign, MessageSecurityMode.SignAndEncrypt],
  securityPolicies: [
    SecurityPolicy.None,
    SecurityPolicy.Basic256Sha256,
    SecurityPolicy.Aes128_Sha256_RsaOaep,
    SecurityPolicy.Aes256_Sha256_RsaPss,
  ],
  userManager: { isValidUser: (name, password) => name === "admin" && password === "right" },
  serverCapabilities: {
    maxBrowseContinuationPoints: 1,
    minSupportedSampleRate: 50,
    operationLimits: { maxNodesPerRead: 20, maxNodesPerBrowse: 5, maxMonitoredItemsPerCall: 20 },
  },
});
await server.initialize();

const space = server.engine.addressSpace;
const plant = space.registerNamespace("urn:plant");
const folderNamed = (browseName) => plant.addFolder(space.rootFolder.objects, { browseName });
const variable = (parent, name, dataType, value) => {
  const node = plant.addVariable({ componentOf: parent, browseName: name, nodeId: `s=${name}`, dataType });
  node.setValueFromSource({ dataType, value });
};

const types = folderNamed("Types");
for (const name of ["Boolean", "Int16", "UInt16", "Int32", "UInt32", "Float", "Double"]) {
  variable(types, name, DataType[name], name === "Boolean" ? false : 0);
}
for (const name of ["A", "B"]) {
  const row = folderNamed(name);
  for (let number = 0; number < 25; number++) variable(row, `${name}${number}`, DataType.Float, number);
}
plant
  .addVariable({
    organizedBy: space.rootFolder.objects,
    browseName: "Levels",
    nodeId: "s=Levels",
    dataType: "Float",
    valueRank: 1,
  })
  .setValueFromSource({ dataType: DataType.Float, arrayType: VariantArrayType.Array, value: [10, 11, 12] });
plant
  .addAnalogDataItem({
    organizedBy: space.rootFolder.objects,
    browseName: "Temperature",
    nodeId: "s=Temperature",
    dataType: "Double",
    engineeringUnits: standardUnits.degree_celsius,
    engineeringUnitsRange: { low: -5, high: 40 },
  })
  .setValueFromSource({ dataType: DataType.Double, value: 12.5 });

await server.start();
console.log(`\nport ${server.endpoints[0].port}`);
process.stdin.on("end", () => process.exit(0)).resume();
