import { format } from 'node:util';
import { openLoggedInPage } from './browser';
import type { Cleanup } from './cleanup';
import { startCodeServer } from './code-server';
import { waitUntil } from './processes';
import type { Profile } from './profile';

export interface HostedRun {
  extensionPath: string;
  /** A module whose `run()` prints a first line that starts with "Running in". */
  testsPath: string;
  profile: Profile;
}

const maxSilenceMs = 3 * 60_000;

/** Calls the module in code-server's extension host, as @vscode/test-electron would. Resolves to an exit code. */
export async function runInExtensionHost(
  cleanup: Cleanup,
  { extensionPath, testsPath, profile }: HostedRun,
): Promise<number> {
  const server = await startCodeServer(cleanup, profile, {
    args: ['--vscode-option', 'enable-smoke-test-driver'],
  });
  const page = await openLoggedInPage(cleanup, server);

  let exitCode: number | undefined;
  let lastHeard = Date.now();
  // The workbench's chatter is shown only when the suite never starts.
  let startupLog: string[] | undefined = [];
  await page.exposeFunction('codeAutomationExit', (code: number) => (exitCode = code));
  await page.exposeFunction('codeAutomationLog', (_type: string, parts: unknown[]) => {
    lastHeard = Date.now();
    const line = format(...parts);
    if (line.startsWith('Running in ')) startupLog = undefined;
    if (startupLog) startupLog.push(line);
    else console.log(line);
  });

  const uriPath = (path: string) => profile.hostPath(path).replace(/^\/?/, '/');
  const remote = (path: string) => `vscode-remote://${new URL(server.url).host}${uriPath(path)}`;
  const payload = JSON.stringify([
    ['extensionDevelopmentPath', remote(extensionPath)],
    ['extensionTestsPath', remote(testsPath)],
  ]);
  await page.goto(
    `${server.url}/?${new URLSearchParams({ workspace: uriPath(profile.workspaceFile!), payload })}`,
  );
  await waitUntil(
    'the suite ends',
    () => exitCode !== undefined || Date.now() - lastHeard > maxSilenceMs,
    Infinity,
  );
  await page.context().browser()?.close();
  if (startupLog) console.log(startupLog.join('\n'));
  if (exitCode === undefined) throw new Error('The extension host has gone silent.');
  return exitCode;
}
