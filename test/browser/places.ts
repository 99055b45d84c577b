// The devices and folders of a journey. Each lasts for one test.
import { execFileSync } from 'node:child_process';
import { appendFileSync, existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Owner } from '../rig/account';
import { Cleanup } from '../rig/cleanup';
import { sharedDocker } from '../rig/docker';
import type { EditorWindow } from '../rig/editor-window';
import { waitUntil } from '../rig/processes';
import { startRelay, type Relay } from '../rig/relay';
import { startSshd, type SshDevice, type SshdOptions } from '../rig/sshd';
import { writeTree } from '../rig/tree';
import { forThisTest } from './windows';

let names = 100;

/** The window remembers trust, passwords and messages by a device's name, so no two tests use the same. */
export const freshName = (prefix: string): string => `${prefix}${names++}`;

/** A folder as this machine sees it. What is written there belongs to `owner`. */
export function filesIn(folder: string, owner?: Owner) {
  const at = (name: string) => join(folder, name);
  const read = (name: string) => (existsSync(at(name)) ? readFileSync(at(name), 'utf8') : undefined);
  return {
    folder,
    at,
    read,
    write(files: Record<string, string | Buffer>) {
      writeTree(folder, files);
      if (owner) execFileSync('chown', ['-hR', `${owner.uid}:${owner.gid}`, folder]);
    },
    /** Waits until the file holds the text. */
    holds: (name: string, text: string) => waitUntil(`${name} holds ${text}`, () => read(name) === text),
  };
}

export function localFolder() {
  return filesIn(forThisTest(new Cleanup()).temporaryFolder('local'));
}

export type Device = Awaited<ReturnType<typeof addDevice>>;

/** Starts an sshd and adds it to the window's ssh config. Its `folder` is the home folder. */
export async function addDevice(window: EditorWindow, options: SshdOptions = {}) {
  return known(window, await startSshd(options));
}

/** The same, behind a relay. `start` may give another kind of device. */
export async function addDistantDevice(
  window: EditorWindow,
  start: () => Promise<SshDevice> = startSshd,
  link?: Parameters<typeof startRelay>[1],
) {
  const device = await start();
  const relay = forThisTest(await startRelay(device.port, link));
  return { ...known(window, device, relay), relay };
}

function known(window: EditorWindow, device: SshDevice, relay?: Relay) {
  const name = freshName('board');
  appendFileSync(window.profile.sshConfigFile, device.configEntry(name, { port: relay?.port }));
  return {
    ...forThisTest(device),
    ...filesIn(device.home, device),
    name,
    uri: (path = '') => `ssh://${name}${join(device.home, path)}`,
    qtcUri: (path = '') => `qtc:/__qtc_devices__/ssh/${name}${join(device.home, path)}`,
    logins: () => device.log().match(/Accepted (publickey|password)/g)?.length ?? 0,
  };
}

export async function addContainer() {
  const container = forThisTest(await (await sharedDocker()).runContainer({ name: freshName('Box') }));
  return {
    ...container,
    ...filesIn(container.folder, container),
    uri: (path = '') => `docker://${container.name}${join(container.folder, path)}`,
  };
}
