import type { DeviceKind } from '../device-kind';
import { ConnectionError } from '../transport';

export interface Pod {
  readonly context?: string;
  readonly namespace: string;
  readonly pod: string;
  readonly container?: string;
}

/** A context's name may hold anything, such as the colons and slashes of an ARN. */
const podSyntax = /^(?:(.+)@)?([a-z\d][a-z\d-]*):([a-z\d][a-z\d.-]*)(?::([a-z\d][a-z\d-]*))?$/;

export function parsePod(host: string): Pod {
  const [, context, namespace, pod, container] = podSyntax.exec(host) ?? [];
  if (namespace && pod) return { context, namespace, pod, container };
  throw new ConnectionError('invalid', 'A pod is written as [context@]namespace:pod[:container].');
}

export const kubeKind: DeviceKind = {
  scheme: 'kube',
  label: 'Kubernetes',
  variants: { pod: { groupLabel: 'Kubernetes', icon: 'symbol-method' } },
  branchIcons: ['cloud', 'symbol-namespace'],
  address: {
    isComplete: (host) => podSyntax.test(host),
    parseEntry: (host) => parsePod(host) && { host, variant: 'pod' },
    copyCommandForm({ host, path }) {
      const { namespace, pod } = parsePod(host);
      return `${namespace}/${pod}:${path}`;
    },
  },
  isOptional: true,
  remembersHosts: true,
  load: async (context) => (await import('./kubectl')).kubeTransport(context),
};
