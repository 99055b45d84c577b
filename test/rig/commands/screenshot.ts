import { join } from 'node:path';
import { startBoard } from '../board';
import { builtInExtensionsFolder } from '../code-server-install';
import { startDocker } from '../docker';
import { EditorWindow } from '../editor-window';
import { projectRoot } from '../extension';
import { unmetNeeds } from '../needs';
import { sampleFiles } from '../sample-files';

const settings = {
  'devicefs.devices': [{ host: 'board', folder: '/etc' }],
  'window.autoDetectColorScheme': true,
  'window.commandCenter': false,
  'window.title': '${activeEditorLong}',
  'editor.minimap.enabled': false,
  'editor.fontSize': 15,
};

/** Takes the README's picture: the demo's files on a real Dropbear board, beside two containers. */
export async function main(): Promise<void> {
  const remedy = unmetNeeds(['root', 'docker', 'dropbear', 'chromium']);
  if (remedy) throw new Error(`The screenshot cannot be taken: ${remedy}, then try again.`);

  const docker = await startDocker();
  const files = Object.fromEntries(Object.entries(sampleFiles).map(([name, text]) => [`/${name}`, text]));
  const board = await startBoard(docker, { files, homeAt: '/home/user' });
  // The board's own container is no part of the picture, so the editor gets an engine of its own.
  const listed = await startDocker();
  const image = await listed.importImage('station:1.4');
  for (const name of ['dashboard', 'mqtt-broker']) await listed.runContainer({ name, image });

  const window = new EditorWindow();
  await window.open({
    settings,
    extensions: [join(builtInExtensionsFolder, 'ini')],
    sshConfig: `${board.configEntry('board')}Host raspberrypi\n  HostName raspberrypi.local\n  User pi\n`,
    env: { DOCKER_HOST: listed.host },
  });
  const { page } = window;
  await page.emulateMedia({ colorScheme: 'dark' });
  await page.setViewportSize({ width: 1200, height: 720 });
  await window.showDevices('board', '/etc', 'station.conf');
  await window.editorText.getByText('interval_seconds').waitFor();

  await window.chooseFromContextMenu(window.row('/etc'), 'Open Terminal on Device');
  await window.terminalWith('$').waitFor();
  await window.enter('clear');
  await window.terminalWith('BusyBox').waitFor({ state: 'detached' });
  await window.enter('tail /var/log/station.log');
  await window.terminalWith('15.2 C').waitFor();
  await page.mouse.move(800, 300);

  const path = join(projectRoot, 'media/screenshot.png');
  await page.screenshot({ path, animations: 'disabled' });
  await window.close();
  console.log(`Wrote ${path}`);
}
