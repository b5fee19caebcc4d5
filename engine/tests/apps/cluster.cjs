// Saves a session in each of WORKERS workers, which all run until the last has saved.

const cluster = require("node:cluster");

const { Client } = require("starch-client");

if (cluster.isPrimary) {
  let left = Number(process.env.WORKERS);
  for (let count = left; count > 0; count--) cluster.fork().on("message", () => --left || cluster.disconnect());
} else {
  const session = new Client().session();
  session
    .load()
    .then(() => session.add("count", 1))
    .then(() => process.send("saved"));
}
