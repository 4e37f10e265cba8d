// A Parse Server for one database. The links in its mail are kept for /outbox.
import express from "express";
import { ParseServer } from "parse-server";

const [databaseURI, port, appId, masterKey] = process.argv.slice(2);
const serverURL = `http://127.0.0.1:${port}/parse`;
const outbox = [];
const keep = async ({ link, user }) => outbox.push({ to: user.get("email"), link });

// It stands in for a provider, whose token for each person is known in advance.
const social = {
  validateAppId: async () => {},
  validateAuthData: async ({ id, access_token }) => {
    if (access_token !== `token-of-${id}`) throw new Error("The provider does not know this token.");
  },
};

const parse = new ParseServer({
  databaseURI,
  appId,
  masterKey,
  maintenanceKey: `${masterKey}-for-maintenance`,
  appName: "Sample",
  serverURL,
  publicServerURL: serverURL,
  logsFolder: null,
  verifyUserEmails: true,
  preventLoginWithUnverifiedEmail: true,
  emailVerifyTokenValidityDuration: 24 * 60 * 60,
  emailAdapter: { sendVerificationEmail: keep, sendPasswordResetEmail: keep, sendMail: async () => {} },
  auth: { social: { module: social, enabled: true } },
});
await parse.start();

express()
  .get("/outbox", (_request, response) => response.json(outbox))
  .use("/parse", parse.app)
  .listen(Number(port), "127.0.0.1");
