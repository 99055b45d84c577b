// This file reaches pods through the user's kubectl, so that every login plug-in works.
import { ignore } from '../../base/async';
import type { DeviceIdentity } from '../../base/device-identity';
import { askProgram, commandRoute } from '../command/command-route';
import { commandTransport } from '../command/command-transport';
import { ConnectionError } from '../connection-error';
import type { TransportContext } from '../context';
import { adviceFor, type KnownFailure } from '../device-text';
import type { Branch, KnownDevice, Transport } from '../transport';
import { parsePod } from './address';
import { identifyContext, kubeconfigFiles } from './context';

const installAdvice = 'Install it, or give its path in the setting devicefs.kubectl.path.';

/** The kubectl of Google's SDK first asks the current cluster for its version, which it cannot with this. */
const noContext = '--context=devicefs-none';

const failures: readonly KnownFailure[] = [
  [
    /executable file not found|"sh": .*no such file/i,
    'refused',
    'The container has no shell. Add one with "kubectl debug", and open that container.',
  ],
  [
    /Unauthorized|must be logged in|provide credentials|getting credentials/i,
    'login',
    'The cluster refused the login. Log in with its own tool, until "kubectl get pods" works.',
  ],
  [
    /forbidden/i,
    'login',
    'The account may not do this. Ask the administrator for the right to list pods and to create pods/exec.',
  ],
  [
    /context .*(does not exist|not found)|cannot locate context/i,
    'invalid',
    'The kubeconfig has no such context. "kubectl config get-contexts" lists them.',
  ],
  [
    /container .*is not valid for pod|container \S+ not found in pod/i,
    'invalid',
    'The pod has no such container. Pick it in the Devices view.',
  ],
  [
    /NotFound/,
    'unreachable',
    'There is no such pod. If it was replaced, pick the new one in the Devices view.',
  ],
  [
    /completed pod|container not found|not running|does not have a host/i,
    'unreachable',
    'The container is not running. "kubectl describe pod" says why.',
  ],
  [
    /refused|unable to connect|dial tcp|no such host/i,
    'unreachable',
    'The cluster cannot be reached. Check the context and the network.',
  ],
];

interface PodList {
  readonly items?: readonly {
    readonly metadata: { readonly name: string };
    readonly spec?: { readonly containers?: readonly { readonly name: string; readonly image?: string }[] };
    readonly status?: { readonly phase?: string };
  }[];
}

export function kubeTransport(context: TransportContext): Transport {
  const program = (): string => context.settings().programs?.kubectl ?? 'kubectl';
  const explain = (said: string): ConnectionError | undefined => adviceFor(failures, said, 'kubectl');
  const ask = (...args: string[]): Promise<string> =>
    askProgram([program(), ...args], { installAdvice, explain }, context);
  const linesOf = (text: string): string[] => text.split(/\r?\n/).filter(Boolean);

  /** An account that may not list the namespaces can still use that of its context. */
  async function namespacesOf(cluster: string): Promise<string[]> {
    try {
      return linesOf(await ask(`--context=${cluster}`, 'get', 'namespaces', '--output=name')).map((name) =>
        name.replace(/^.*\//, ''),
      );
    } catch (error) {
      if (!(error instanceof ConnectionError) || !/forbidden|resource type/i.test(error.message)) throw error;
      return [
        (await ask(
          `--context=${cluster}`,
          'config',
          'view',
          '--minify',
          '--output=jsonpath={..namespace}',
        )) || 'default',
      ];
    }
  }

  async function podsOf(cluster: string, namespace: string): Promise<KnownDevice[]> {
    const answer = await ask(
      `--context=${cluster}`,
      `--namespace=${namespace}`,
      'get',
      'pods',
      '--output=json',
    );
    return ((JSON.parse(answer) as PodList).items ?? []).flatMap(({ metadata, spec, status }) =>
      (spec?.containers ?? [{ name: '', image: '' }]).map(({ name, image }, _index, all) => {
        const label = all.length > 1 ? `${metadata.name}:${name}` : metadata.name;
        const running = (status?.phase ?? 'Running') === 'Running';
        return { host: `${cluster}@${namespace}:${label}`, shortName: label, description: image, running };
      }),
    );
  }

  async function listBranch([cluster, namespace]: readonly string[]): Promise<Branch> {
    if (cluster === undefined)
      return {
        branches: linesOf(await ask(noContext, 'config', 'get-contexts', '--output=name')),
        devices: [],
      };
    if (namespace === undefined) return { branches: await namespacesOf(cluster), devices: [] };
    return { branches: [], devices: await podsOf(cluster, namespace) };
  }

  return commandTransport(
    'kube',
    {
      listBranch,
      async routeTo(host, pinned) {
        const { context: named, namespace, pod, container } = parsePod(host);
        // If the pinned context is gone, the current one lets the refusal name both.
        const identity =
          (pinned && (await identifyContext(ask, { name: pinned.context }).catch(ignore))) ??
          (await identifyContext(ask, { name: named }));
        const cluster = identity.context;
        const identifyAgain = (): Promise<DeviceIdentity> => identifyContext(ask, { name: cluster });
        const words = (inner: readonly string[], hasPty: boolean): string[] => [
          ...[program(), ...(cluster ? [`--context=${cluster}`] : []), `--namespace=${namespace}`],
          ...[
            'exec',
            hasPty ? '-it' : '-i',
            pod,
            ...(container ? [`--container=${container}`] : []),
            '--',
            ...inner,
          ],
        ];
        const keyFiles = kubeconfigFiles();
        return commandRoute({ words, installAdvice, explain, identity, identifyAgain, keyFiles }, context);
      },
    },
    context,
  );
}
