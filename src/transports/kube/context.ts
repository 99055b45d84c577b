import { createHash } from 'node:crypto';
import { homedir } from 'node:os';
import { delimiter, join } from 'node:path';
import type { DeviceIdentity } from '../../base/device-identity';
import { messageOf } from '../../base/error-details';

const fields = [
  '{.current-context}',
  '{.clusters[0].cluster.server}',
  '{.clusters[0].cluster.certificate-authority-data}',
  '{.contexts[0].context.namespace}',
];

interface ContextQuery {
  /** By default it is the current context. */
  readonly name?: string;
  /** Set for a command that names no namespace, and so takes that of the context. */
  readonly withNamespace?: boolean;
}

/**
 * Asks kubectl which cluster a context stands for. The server and its certificate authority count too, since every k3s
 * cluster calls its context "default", and its server `127.0.0.1:6443`.
 */
export async function identifyContext(
  ask: (...args: string[]) => Promise<string>,
  { name, withNamespace }: ContextQuery = {},
): Promise<DeviceIdentity> {
  try {
    const flags = name ? [`--context=${name}`] : [];
    const output = `--output=jsonpath=${fields.join('{"\\n"}')}`;
    const answer = await ask(...flags, 'config', 'view', '--minify', '--raw', output);
    const [context = '', url = '', authority, namespace] = answer.split(/\r?\n/);
    const details = [
      url.replace(/\/\/[^/]*@/, '//'),
      authority && `CA ${createHash('sha256').update(authority).digest('hex').slice(0, 8)}`,
      withNamespace && `namespace ${namespace || 'default'}`,
    ];
    const where = details.filter(Boolean).join(', ');
    return { key: `${context} ${where}`, label: `the kube context "${context}" (${where})`, context };
  } catch (error) {
    // Inside a pod, kubectl reaches that pod's cluster without any kubeconfig.
    if (/current-context must exist/.test(messageOf(error)))
      return { key: '', label: 'the cluster that kubectl finds without a context' };
    // Behind `kubectl proxy`, a context works although its user or cluster has no entry. Only --minify refuses it.
    if (!/cannot locate (user|cluster)/.test(messageOf(error))) throw error;
    const context = name ?? (await ask('config', 'current-context')).trim();
    return { key: context, label: `the kube context "${context}"`, context };
  }
}

/** The files that hold kubectl's logins, unless its command line names another. */
export function kubeconfigFiles(): string[] {
  return (process.env.KUBECONFIG || join(homedir(), '.kube', 'config')).split(delimiter).filter(Boolean);
}
