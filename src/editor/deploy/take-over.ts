// This file asks what taking over `.vscode/sftp.json` needs to know, and words the outcome.
import * as vscode from 'vscode';
import { failedWith, FileError } from '../../base/file-error';
import { parseEntry } from '../../devices/sources/device-entries';
import { exists } from '../../files/queries';
import type { FilePath } from '../../path/file-path';
import { adoptLogin, sshAliases } from '../widgets/adopt-login';
import {
  sentencesOf,
  textOf,
  type Config,
  type Login,
  type Remark,
} from '../../devices/sources/foreign-logins';
import { asLabel } from '../host/plain-text';
import { transportSettings } from '../host/settings';
import type { Services } from '../services';
import { connectNow } from '../widgets/choose-device';
import { ignoreFileIn } from './mappings';
import { parseSftpJson, profilesOf, translateServer, type Surroundings } from './sftp-json';

/** An entry of `devicefs.deploy`, before its target is written as a URI. */
export interface NewEntry {
  readonly from: string;
  readonly to: FilePath;
  readonly exclude: readonly string[];
  readonly excludeIgnoresCase?: true;
  readonly ignoreFile?: string;
  readonly onSave: boolean;
  readonly delete?: true;
}

export interface Outcome {
  readonly entries: NewEntry[];
  readonly sentences: string[];
}

export async function takeOverSftpJson(
  services: Services,
  folder: FilePath,
  content: Uint8Array,
): Promise<Outcome> {
  const servers = parseSftpJson(content);
  const around: Surroundings = {
    folder,
    servers,
    remotes: vscode.workspace.getConfiguration('remotefs').get('remote'),
    sshConfigFile: transportSettings().sshConfigFile,
    aliases: await sshAliases(services),
  };
  const outcome: Outcome = { entries: [], sentences: [] };
  for (const [index, server] of servers.entries()) {
    const name = textOf(server.name) ? `"${textOf(server.name)}"` : index + 1;
    const subject = servers.length > 1 ? `server ${name} in sftp.json` : 'sftp.json';
    try {
      const { entries, sentences } = await takeOverServer(services, server, subject, around);
      outcome.entries.push(...entries);
      outcome.sentences.push(...sentences);
    } catch (error) {
      if (!failedWith(error, 'invalid')) throw error;
      outcome.sentences.push(`No entry was made for ${subject}. ${error.message}`);
    }
  }
  return outcome;
}

async function takeOverServer(
  services: Services,
  server: Config,
  subject: string,
  around: Surroundings,
): Promise<Outcome> {
  const profile = await chooseProfile(server, subject);
  const taken = translateServer(server, profile.config, around);
  const { from, to, exclude, ignoreFile, wasOnSave } = taken;
  const remarks = [...taken.remarks, ...(await adoptRoute(services, taken.route))];
  if (ignoreFile && !(await exists(services.devices, ignoreFileIn(around.folder, ignoreFile))))
    remarks.push({ text: '"ignoreFile" names a file that is missing: restore it, or remove the key.' });
  const isFaithful = remarks.every(({ isHarmless }) => isHarmless);
  const entry: NewEntry = {
    from,
    to: to.startsWith('/') ? to.cleanPath() : await fromHomeFolder(services, to, remarks),
    exclude,
    excludeIgnoresCase: exclude.length > 0 || undefined,
    ignoreFile,
    onSave: wasOnSave && isFaithful,
    delete: taken.delete || undefined,
  };
  const source = profile.name === undefined ? subject : `the profile "${profile.name}" of ${subject}`;
  const sentences = [
    `Taken over from ${source}: ${entry.to.displayName()}.`,
    ...(wasOnSave && !isFaithful ? ['Saves are not deployed until you set "onSave". Check this first:'] : []),
    ...sentencesOf(remarks),
  ];
  return { entries: [entry], sentences };
}

/** Without a default, any profile may be the production server, so none is guessed. */
async function chooseProfile(server: Config, subject: string): Promise<{ name?: string; config: Config }> {
  const choices = [...profilesOf(server)].map(([name, config]) => ({ name, config }));
  if (choices.length === 0) return { config: {} };
  const byDefault = choices.find(({ name }) => name === server.defaultProfile);
  if (byDefault) return byDefault;
  const shared = server.host && server.remotePath ? [{ name: undefined, config: {} }] : [];
  const items = [...choices, ...shared].map((choice) => {
    const { host, remotePath }: Config = { ...server, ...choice.config };
    // A host may be written with a password before it.
    const place = [textOf(host)?.replace(/.*@/s, ''), textOf(remotePath)].join(' ');
    return { label: asLabel(choice.name ?? 'No Profile'), description: asLabel(place), choice };
  });
  const picked = await vscode.window.showQuickPick(items, {
    title: 'Set Up Deployment',
    placeHolder: `Choose a profile for ${subject}`,
  });
  if (!picked) throw new FileError('cancelled', 'No profile was chosen');
  return picked.choice;
}

async function adoptRoute(services: Services, route: readonly Login[]): Promise<Remark[]> {
  const remarks: Remark[] = [];
  for (const login of route) {
    const { host } = parseEntry(login);
    if (!(await adoptLogin(services, login, { origin: 'sftp.json' }))) {
      if (login.jumpHost)
        throw new FileError(
          'invalid',
          `Without its "hop", ${host} may be another machine: choose a device instead`,
        );
      remarks.push({ text: `"privateKeyPath" was skipped: check that you can log in to ${host}.` });
    }
    if (!login.jumpHost && (await services.catalog.optionsOf('ssh', host))?.jumpHost)
      remarks.push({
        text: `Your ${host} has a "jumpHost", unlike this one: check that it is the same machine.`,
      });
  }
  return remarks;
}

/** Only the server knows its home folder. If it cannot be asked, the remarks may say why. */
async function fromHomeFolder(
  services: Services,
  path: FilePath,
  remarks: readonly Remark[],
): Promise<FilePath> {
  try {
    await connectNow(services, path);
    return path.withNewPath((await services.devices.resolve(path)).path).cleanPath();
  } catch (error) {
    const failure = FileError.from(error);
    if (failure.reason === 'cancelled') throw failure;
    const cause = `"remotePath" starts from the home folder: make it absolute, or try again. ${failure.message}`;
    throw new FileError('invalid', [...sentencesOf(remarks), cause].join(' '));
  }
}
