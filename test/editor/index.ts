import { join } from 'node:path';
import Mocha from 'mocha';
import * as vscode from 'vscode';
import CountingReporter from '../rig/reporter.js';
import { facts } from './rig';

/** Called in the extension host, by code-server and by @vscode/test-electron alike. */
export async function run(): Promise<void> {
  console.log(`Running in ${vscode.env.appName} ${vscode.version}`);
  // The explorer would list and draw every folder that a test makes.
  await vscode.commands.executeCommand('workbench.action.closeSidebar');
  const mocha = new Mocha({ reporter: CountingReporter, timeout: 300_000, slow: 0, grep: facts.grep });
  mocha.addFile(join(__dirname, 'suites.js'));
  const failures = await new Promise<number>((resolve) => mocha.run(resolve));
  if (failures > 0) throw new Error(`${failures} failed in the extension host.`);
}
