import { runTests } from '@vscode/test-electron';
import { Cleanup } from '../cleanup';
import { installMissingPackages } from '../debian';
import { prepareEditorSuite } from '../editor-suite';
import { canRun } from '../needs';

/** Runs the extension-host suite in a desktop VS Code, which @vscode/test-electron downloads. */
export async function main(args: string[]): Promise<number> {
  await installMissingPackages(['sshd', 'docker', 'dropbear']);
  if (!canRun('the desktop suite', 'sshd')) return 1;
  const { extensionPath, testsPath, profile } = await prepareEditorSuite(new Cleanup(), args);
  // runTests adds to this process's environment, so what the profile leaves out is unset by name.
  const unset = Object.fromEntries(Object.keys(process.env).map((name) => [name, undefined]));
  return runTests({
    extensionDevelopmentPath: extensionPath,
    extensionTestsPath: testsPath,
    extensionTestsEnv: { ...unset, ...profile.env },
    launchArgs: [profile.workspaceFile!, ...profile.folderArguments],
  });
}
