import type { DeviceIdentity } from '../../base/device-identity';
import { ConnectionError } from '../transport';

const nameAndServer = 'jsonpath={.current-context}{"\\n"}{.clusters[0].cluster.server}';

/**
 * Asks kubectl which cluster a context stands for, by default the current one. The server counts too, since every k3s
 * cluster calls its context "default".
 */
export async function identifyContext(
  ask: (...args: string[]) => Promise<string>,
  name?: string,
): Promise<DeviceIdentity> {
  try {
    const flags = name ? [`--context=${name}`] : [];
    const answer = await ask(...flags, 'config', 'view', '--minify', `--output=${nameAndServer}`);
    const [context = '', url = ''] = answer.split(/\r?\n/);
    const server = url.replace(/\/\/[^/]*@/, '//');
    return { key: `${context} ${server}`, label: `the kube context "${context}" (${server})`, context };
  } catch (error) {
    // Inside a pod, kubectl reaches that pod's cluster without any kubeconfig.
    if (error instanceof ConnectionError && /current-context must exist/.test(error.message))
      return { key: '', label: 'the cluster that kubectl finds without a context' };
    throw error;
  }
}
