// This file turns the setting `sshfs.configs` of the extension SSH FS into entries of `devicefs.devices`.
import { FileError } from '../../base/file-error';
import {
  chained,
  isConfig,
  isSet,
  leftOut,
  loginOf,
  loginRules,
  needNoRemark,
  remarksOnKeys,
  textOf,
  withoutUsualPort,
  type Config,
  type KeyRules,
  type Login,
  type Remark,
} from '../../devices/sources/foreign-logins';

export interface SshFsHost {
  readonly name: string;
  /** The jump hosts, and then the host itself. It is empty for a host that cannot be taken over. */
  readonly route: readonly Login[];
  readonly remarks: readonly Remark[];
}

const puttyRemedy = "copy the session's address, port, key and proxy to your SSH configuration";

const rules: KeyRules = {
  ...loginRules,
  ...needNoRemark('name', 'label', 'group', 'merge', 'extend', 'root', 'proxy', 'flags', 'debug'),
  ...needNoRemark('instantConnection', '_location', '_locations'),
  putty: leftOut(puttyRemedy),
  sftpSudo: leftOut('run Open as Root on the device'),
  sftpCommand: leftOut('if it changed the user, run Open as Root on the device'),
  agentForward: leftOut('set ForwardAgent in your SSH configuration'),
  newFileMode: leftOut('set the umask of the account'),
  terminalCommand: leftOut("put it in the account's shell profile"),
  taskCommand: leftOut('put it in the command of each task'),
  environment: leftOut("set the variables in the account's shell profile"),
};

/** `settings` has the user's entries before the workspace's. `aliases` are those of the SSH configuration. */
export function sshFsHosts(settings: readonly unknown[], aliases: readonly string[] = []): SshFsHost[] {
  const configs = new Map<string, Config>();
  for (const config of settings.filter(isConfig)) {
    const name = (textOf(config.name) ?? textOf(config.host))?.toLowerCase();
    if (name && (!configs.has(name) || config.merge)) configs.set(name, { ...config, ...configs.get(name) });
  }
  return [...configs].map(([id, config]) => {
    const name = textOf(config.label) ?? textOf(config.name) ?? id;
    try {
      const steps = routeTo(configs, config).map(stepOf);
      const logins = steps.map(({ login }) => withoutUsualPort(login, aliases));
      const root = textOf(extended(configs, config).root);
      const folder = root?.replace(/^(~|\$HOME)(\/|$)/, '') || undefined;
      return {
        name,
        route: chained(
          logins.map((login, index) => (index < logins.length - 1 ? login : { name, ...login, folder })),
        ),
        remarks: steps.flatMap(({ remarks }) => remarks),
      };
    } catch (error) {
      return { name, route: [], remarks: [{ text: FileError.from(error).message }] };
    }
  });
}

function routeTo(configs: Map<string, Config>, config: Config, seen: Config[] = []): Config[] {
  const whole = extended(configs, config);
  if (!isSet(whole.hop)) return [whole];
  const path = [...seen, config];
  return [...routeTo(configs, referredTo(configs, 'hop', whole.hop, path), path), whole];
}

function extended(configs: Map<string, Config>, config: Config, seen: Config[] = []): Config {
  const path = [...seen, config];
  const bases = [config.extend || []]
    .flat()
    .map((name) => extended(configs, referredTo(configs, 'extend', name, path), path));
  return Object.assign({}, ...bases, config) as Config;
}

function referredTo(configs: Map<string, Config>, key: string, name: unknown, seen: Config[]): Config {
  const config = configs.get(String(name).toLowerCase());
  if (!config) throw new FileError('invalid', `"${key}" names no entry of sshfs.configs: add that entry`);
  if (seen.includes(config)) throw new FileError('invalid', `"${key}" leads in a circle`);
  return config;
}

function stepOf(config: Config): { login: Login; remarks: Remark[] } {
  // Without its proxy, the address may be that of another machine.
  if (isSet(config.proxy))
    throw new FileError(
      'invalid',
      '"proxy" has no counterpart: give the host a ProxyCommand in your SSH configuration',
    );
  if (config.putty && !config.host) throw new FileError('invalid', `"putty" cannot be read: ${puttyRemedy}`);
  const filled = ['host', 'port', 'username', 'privateKeyPath'].map((key) => [
    key,
    withVariables(key, config[key]),
  ]);
  const { login, remarks } = loginOf(Object.fromEntries(filled) as Config);
  return { login, remarks: [...remarks, ...remarksOnKeys(config, rules)] };
}

/** Windows has USERNAME and USERPROFILE where the other systems have USER and HOME, and settings are synced between them. */
function withVariables(key: string, value: unknown): unknown {
  if (typeof value !== 'string') return value;
  return value.replace(/^\$(HOME|USERPROFILE)\b/, '~').replace(/\$(\w+)/g, (_, name: string) => {
    const { env } = process;
    const filled = env[name] ?? (/^USER(NAME)?$/.test(name) ? (env.USER ?? env.USERNAME) : undefined);
    if (!filled)
      throw new FileError('invalid', `"${key}" uses a variable that is not set: write its value there`);
    return filled;
  });
}
