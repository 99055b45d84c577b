import * as vscode from 'vscode';
import type { DeviceFacts, RigFacts } from '../rig/editor-suite';

export interface RigDevice extends DeviceFacts {
  /** `folder`, as the extension names it. */
  root: vscode.Uri;
}

export const facts: RigFacts = JSON.parse(process.env.DEVICEFS_RIG!);
export const { sshConfigFile, dockerHost, localFolder } = facts;

/** The board and the container are missing when the tests do not run as root. */
export const devices: RigDevice[] = facts.devices.map((device) => ({
  ...device,
  root: vscode.Uri.from({ scheme: device.scheme, authority: device.name, path: device.folder }),
}));
