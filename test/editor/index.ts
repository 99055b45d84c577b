import { join } from 'node:path';
import Mocha from 'mocha';
import * as vscode from 'vscode';
import CountingReporter from '../rig/reporter.js';
import { facts } from './rig';

/** Called in the extension host, by code-server and by @vscode/test-electron alike. */
export async function run(): Promise<void> {
  console.log(`Running in ${vscode.env.appName} ${vscode.version}`);
  const mocha = new Mocha({ reporter: CountingReporter, timeout: 60_000, slow: 5000, grep: facts.grep });
  mocha.addFile(join(__dirname, 'suites.js'));
  const failures = await new Promise<number>((resolve) => mocha.run(resolve));
  if (failures > 0) throw new Error(`${failures} failed in the extension host.`);
}
