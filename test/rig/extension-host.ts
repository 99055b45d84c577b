import { format } from 'node:util';
import { openLoggedInPage } from './browser';
import type { Cleanup } from './cleanup';
import { fewBuiltIns, startCodeServer } from './code-server';
import { waitUntil } from './processes';
import type { Profile } from './profile';

/** A further extension, and the arguments that VS Code needs for it. */
export interface Helper {
  path: string;
  args: string[];
}

export interface HostedRun {
  extensionPath: string;
  /** A module whose `run()` prints a first line that starts with "Running in". */
  testsPath: string;
  profile: Profile;
  helper?: Helper;
}

/** Longer than any test may take, so that only a host that has died or hangs is given up. */
const maxSilenceMs = 10 * 60_000;

/** Calls the module in code-server's extension host, as @vscode/test-electron would. Resolves to an exit code. */
export async function runInExtensionHost(
  cleanup: Cleanup,
  { extensionPath, testsPath, profile, helper }: HostedRun,
): Promise<number> {
  const server = await startCodeServer(cleanup, profile, {
    builtIns: [...fewBuiltIns, ...(helper ? [helper.path] : [])],
    args: ['--vscode-option', 'enable-smoke-test-driver', ...(helper?.args ?? [])],
  });
  const page = await openLoggedInPage(cleanup, server);

  // Nobody looks at this window, and drawing it is much of a run's cost.
  await page.setViewportSize({ width: 400, height: 300 });

  let exitCode: number | undefined;
  let lastHeard = Date.now();
  // What the workbench logs is shown only before a test that fails, and when the suite never starts.
  let chatter: string[] = [];
  let hasStarted = false;
  await page.exposeFunction('codeAutomationExit', (code: number) => (exitCode = code));
  await page.exposeFunction('codeAutomationLog', (type: string, parts: unknown[]) => {
    lastHeard = Date.now();
    const line = format(...parts);
    hasStarted ||= line.startsWith('Running in ');
    if (!hasStarted || type !== 'info') return void chatter.push(line);
    console.log([...(/^ +\d+\) /.test(line) ? chatter : []), line].join('\n'));
    chatter = [];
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
  if (!hasStarted || exitCode !== 0) console.log(chatter.join('\n'));
  if (exitCode === undefined) throw new Error('The extension host has gone silent.');
  return exitCode;
}
