// A better-auth site. Each request names its database in X-Database, and its mail is kept for /outbox.
import { createServer } from "node:http";
import { betterAuth } from "better-auth";
import { getMigrations } from "better-auth/db/migration";
import { toNodeHandler } from "better-auth/node";
import { admin, bearer, username } from "better-auth/plugins";
import pg from "pg";

const [server, port] = process.argv.slice(2);
const outbox = [];
let current = {};

function siteFor(name) {
  if (current.name !== name) {
    const database = new pg.Pool({ connectionString: server + name }).on("error", () => {});
    const keep = async ({ url }) => outbox.push(url);
    const options = {
      database,
      secret: "not-a-secret-but-long-enough-for-the-tests",
      baseURL: `http://127.0.0.1:${port}`,
      telemetry: { enabled: false },
      plugins: [admin(), bearer(), username({ minUsernameLength: 1 })],
      emailVerification: { sendOnSignUp: true, sendVerificationEmail: keep },
      emailAndPassword: {
        enabled: true,
        requireEmailVerification: true,
        sendResetPassword: keep,
        password: { hash: async (text) => text, verify: async ({ hash, password }) => hash === password },
      },
    };
    current = { name, options };
  }
  return current;
}

createServer(async (request, response) => {
  if (request.url === "/outbox") return response.end(JSON.stringify(outbox.splice(0)));
  const site = siteFor(request.headers["x-database"]);
  if (request.url === "/migrate") {
    await (await getMigrations(site.options)).runMigrations();
    await site.options.database.end();
    return response.end();
  }
  site.handler ??= toNodeHandler(betterAuth(site.options));
  return site.handler(request, response);
}).listen(Number(port), "127.0.0.1");
