import { runTests } from '@vscode/test-electron';
import { Cleanup } from '../cleanup';
import { prepareEditorSuite } from '../editor-suite';
import { unmetNeeds } from '../needs';

/** Runs the extension-host suite in a desktop VS Code, which @vscode/test-electron downloads. */
export async function main(args: string[]): Promise<number> {
  const hasServers = process.platform === 'linux' && !unmetNeeds(['sshd']);
  if (!hasServers)
    console.warn(
      'SKIPPED all but portable.test.ts, which runs on the demo device. The rest needs Linux with sshd.',
    );
  const { extensionPath, testsPath, profile, helper } = await (hasServers
    ? prepareEditorSuite(new Cleanup(), args)
    : prepareEditorSuite(
        new Cleanup(),
        ['portable', ...args.slice(args.includes('--grep') ? args.indexOf('--grep') : args.length)],
        {
          started: { devices: [], sshConfig: '' },
        },
      ));
  // runTests adds to this process's environment, so what the profile leaves out is unset by name.
  const unset = Object.fromEntries(Object.keys(process.env).map((name) => [name, undefined]));
  return runTests({
    extensionDevelopmentPath: [extensionPath, helper.path],
    extensionTestsPath: testsPath,
    extensionTestsEnv: { ...unset, ...profile.env },
    launchArgs: [profile.workspaceFile!, ...profile.folderArguments, ...helper.args],
  });
}
