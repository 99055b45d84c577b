import { findProgram, isRoot, missingPackages, type Need } from './needs';
import { run } from './processes';

/** Installs what is missing when that is ours to do: as root, on a system with apt. */
export async function installMissingPackages(needs: Need[]): Promise<void> {
  const packages = missingPackages(needs);
  if (packages.length === 0 || !isRoot || !findProgram('apt-get')) return;
  console.log(`Installing Debian packages: ${packages.join(' ')}`);
  const env = { ...process.env, DEBIAN_FRONTEND: 'noninteractive' };
  await run('apt-get', ['update'], { env });
  await run('apt-get', ['install', '--yes', '--no-install-recommends', ...packages], { env });
}
