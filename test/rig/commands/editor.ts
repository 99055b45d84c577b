import { format } from 'node:util';
import { openLoggedInPage } from '../browser';
import { Cleanup } from '../cleanup';
import { startCodeServer } from '../code-server';
import { prepareEditorSuite } from '../editor-suite';
import { waitUntil } from '../processes';

const maxSilenceMs = 3 * 60_000;

/** Runs the extension-host suite under code-server. One stage of `npm test`. */
export async function main(args: string[]): Promise<number> {
  const cleanup = new Cleanup();
  const { extensionPath, testsPath, profile } = await prepareEditorSuite(cleanup, args);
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

  const remote = (path: string) => `vscode-remote://${new URL(server.url).host}${path}`;
  const payload = JSON.stringify([
    ['extensionDevelopmentPath', remote(extensionPath)],
    ['extensionTestsPath', remote(testsPath)],
  ]);
  await page.goto(`${server.url}/?${new URLSearchParams({ workspace: profile.workspaceFile!, payload })}`);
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
