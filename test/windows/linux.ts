import assert from 'node:assert/strict';
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { request } from 'node:http';
import { text } from 'node:stream/consumers';
import * as vscode from 'vscode';
import type { RigDevice } from '../editor/rig';
import type { WindowsFacts } from '../rig/commands/windows';

export const windowsFacts: WindowsFacts = JSON.parse(process.env.DEVICEFS_WINDOWS!);

/** Runs a shell script on the machine that Wine runs on, and resolves to its output. */
export async function onLinux(script: string): Promise<string> {
  // Wine fails a connection with keep-alive, which fetch always asks for.
  const [response] = await once(
    request(windowsFacts.linuxUrl, { method: 'POST', agent: false }).end(script),
    'response',
  );
  const output = await text(response);
  assert.equal(response.statusCode, 200, output);
  return output;
}

/** A fresh folder on the device, which `script` fills. */
export async function folderOn(device: RigDevice, script = '') {
  const name = randomUUID();
  const sh = (commands: string) => onLinux(`cd ${device.folder}/${name}\n${commands}`);
  await onLinux(`mkdir ${device.folder}/${name}`);
  await sh(`${script}\nchown -hR ${device.uid}:${device.gid} .`);
  return { sh, uri: (path = '') => vscode.Uri.joinPath(device.root, name, path) };
}
