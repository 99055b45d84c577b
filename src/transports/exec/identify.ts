// The identity of a device that the user's own command leads to: the command, and the context that it depends on.
import { ignore } from '../../base/async';
import { identityThrough, type DeviceIdentity } from '../../base/device-identity';
import { askProgram } from '../command/command-route';
import { identifyContext } from '../kube/context';
import type { Connection, TransportContext } from '../transport';

export async function identifyCommand(
  command: readonly string[],
  via: Connection | undefined,
  context: TransportContext,
): Promise<DeviceIdentity> {
  const outer = via ? via.identity : await currentContextOf(command, context).catch(ignore);
  return identityThrough(outer, JSON.stringify(command), `the command "${withoutSecrets(command)}"`);
}

/** A command may hold a password, as in `sshpass -p WORD`, `--token=WORD`, a URL or a script for `sh -c`. */
function withoutSecrets(command: readonly string[]): string {
  const mayHoldOne = /\s|^-p.|(pass|pwd|token|secret|key)\w*=|:\/\/.*:.*@/i;
  const mayTakeOne = /^-(pw?|.*(pass|token|secret|key)[\w-]*)$/i;
  return command
    .map((word, at) => (mayHoldOne.test(word) || mayTakeOne.test(command[at - 1] ?? '') ? '***' : word))
    .join(' ');
}

/** Gives undefined for a command that names its server itself, and for a program that is not known to have contexts. */
async function currentContextOf(
  [program = '', ...args]: readonly string[],
  context: TransportContext,
): Promise<DeviceIdentity | undefined> {
  const ask = (...words: string[]): Promise<string> =>
    askProgram([program, ...words], { installAdvice: '' }, context);
  const name = /([^/\\]*?)(\.exe)?$/i.exec(program)?.[1];
  if (name === 'kubectl' || name === 'oc') {
    const own = args.slice(0, args.includes('--') ? args.indexOf('--') : undefined);
    const flags = own.flatMap((word, at) => {
      if (!/^--(context|kubeconfig)(=|$)/.test(word)) return [];
      return word.includes('=') ? [word] : own.slice(at, at + 2);
    });
    return identifyContext((...words) => ask(...flags, ...words));
  }
  if (name !== 'docker' || /^(-H|-c|--host|--context)/.test(args[0] ?? '')) return undefined;
  const key = (await ask('context', 'inspect', '--format={{.Name}}')).trim();
  return { key, label: `the Docker context "${key}"` };
}
