import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { text } from 'node:stream/consumers';
import { createAccount } from '../account';
import { Cleanup } from '../cleanup';
import { prepareEditorSuite, startDevices } from '../editor-suite';
import { unpackedExtension } from '../extension';
import { runInExtensionHost } from '../extension-host';
import { run } from '../processes';
import { startSshd } from '../sshd';
import { offerAsDockerPipe, startWine } from '../wine';

/** What the tests under Wine are told besides `RigFacts`, through DEVICEFS_WINDOWS. */
export interface WindowsFacts {
  /** Takes a shell script by POST, runs it on Linux, and answers with its output. */
  linuxUrl: string;
  /** The Docker daemon as `tcp://`. */
  dockerPort: number;
  passwordServer: { port: number; user: string; password: string };
}

/** Runs test/windows in VS Code's extension host for Windows, with what the .vsix holds. One stage of `npm test`. */
export async function main(args: string[]): Promise<number> {
  const cleanup = new Cleanup();
  const [host, extensionPath, { dockerHost, ...started }] = await Promise.all([
    startWine(cleanup),
    unpackedExtension(),
    startDevices(),
  ]);
  const password = randomUUID();
  const { port, user } = await startSshd({ account: await createAccount({ password }) });
  const facts: WindowsFacts = {
    linuxUrl: await serveScripts(cleanup),
    dockerPort: await offerAsDockerPipe(cleanup, host, dockerHost!.replace('unix://', '')),
    passwordServer: { port, user, password },
  };
  const suite = await prepareEditorSuite(cleanup, args, { folder: 'windows', extensionPath, started, host });
  // The extension has to find the pipe by itself.
  Object.assign(suite.profile.env, { DOCKER_HOST: undefined, DEVICEFS_WINDOWS: JSON.stringify(facts) });
  return runInExtensionHost(cleanup, suite);
}

/** Wine can neither see modes nor make links, and has no way to spell some names. */
async function serveScripts(cleanup: Cleanup): Promise<string> {
  const secret = `/${randomUUID()}`;
  const server = createServer((request, response) => {
    if (request.url !== secret) return void response.writeHead(404).end();
    text(request)
      .then((script) => run('sh', ['-ec', script]))
      .then(
        (output) => response.end(output),
        (error) => response.writeHead(500).end(String(error)),
      );
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  cleanup.add(() => server.close());
  return `http://127.0.0.1:${(server.address() as AddressInfo).port}${secret}`;
}
