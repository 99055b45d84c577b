import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Cleanup } from '../cleanup';
import { startCodeServer } from '../code-server';
import { isCodeServerInstalled } from '../code-server-install';
import { installMissingPackages } from '../debian';
import { buildExtension, packageExtension } from '../extension';
import { findProgram, isRoot, type Need, unmetNeeds } from '../needs';
import { endProcesses, run, startDaemon } from '../processes';
import { createProfile, type Profile } from '../profile';
import { sampleFiles } from '../sample-files';
import { startSshd } from '../sshd';
import { writeTree } from '../tree';

/** Opens a throw-away demo device with the extension, until Ctrl+C. */
export async function main(): Promise<void> {
  const code = findProgram('code');
  const needs: Need[] = code || isCodeServerInstalled() ? ['sshd'] : ['sshd', 'compiler'];
  await installMissingPackages(needs);
  const remedy = unmetNeeds(needs);
  if (remedy) throw new Error(`The demo needs programs that are missing: ${remedy}, then try again.`);

  const device = await startSshd();
  writeTree(device.folder, sampleFiles);
  await run('chown', ['-R', `${device.uid}:${device.gid}`, device.folder]);
  console.log(`The demo device is an sshd on 127.0.0.1:${device.port}, with its files in ${device.folder}`);

  const cleanup = new Cleanup();
  const profile = createProfile(cleanup, {
    sshConfig: device.configEntry('demo'),
    folders: [{ name: 'demo board', uri: `ssh://demo${device.folder}` }],
  });
  if (code) await openInDesktop(cleanup, profile, code);
  else await openInCodeServer(cleanup, profile);

  console.log('Ctrl+C stops and removes all of it.');
  await new Promise(() => setInterval(() => {}, 60_000));
}

async function openInCodeServer(cleanup: Cleanup, profile: Profile): Promise<void> {
  const { url, password } = await startCodeServer(cleanup, profile, {
    vsixFiles: [await packageExtension()],
  });
  console.log(`\n  Open      ${url}\n  Password  ${password}\n`);
}

async function openInDesktop(cleanup: Cleanup, profile: Profile, code: string): Promise<void> {
  const args = [
    ...profile.folderArguments,
    `--extensionDevelopmentPath=${await buildExtension()}`,
    ...(isRoot ? ['--no-sandbox'] : []),
    // Keeps the launcher alive as the window's parent, and has it report its start.
    '--verbose',
    profile.workspaceFile!,
  ];
  // On macOS the window is not the launcher's child, but it leaves its process id here while it runs.
  const lockFile = join(profile.userData, 'code.lock');
  cleanup.add(() => {
    const pid = existsSync(lockFile) ? Number(readFileSync(lockFile, 'utf8')) : 0;
    if (pid > 0) endProcesses([pid], 'SIGTERM', 5000);
  });
  await startDaemon(code, args, {
    logFile: join(profile.base, 'code.log'),
    ready: /\S/,
    // The desktop's display credentials and keychain are found through the real home folder.
    env: { ...profile.env, HOME: process.env.HOME },
    onSpawn: ({ end }) => cleanup.add(end),
  });
  console.log('Opened in VS Code, with a throw-away profile.');
}
