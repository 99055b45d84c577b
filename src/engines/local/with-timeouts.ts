import { withTimeout, type TimeoutOptions } from '../../base/timeout';
import type { FileEngine } from '../file-engine';
import type { FileHandle } from '../file-handle';

/**
 * `withTimeouts` gives each call a timeout. The local engine has no channel that does so, and a network disk can
 * hang.
 */
export function withTimeouts(engine: FileEngine, timeout: TimeoutOptions): FileEngine {
  const timed = <T>(work: Promise<T>): Promise<T> => withTimeout(timeout, work);

  const timedHandle = (handle: FileHandle): FileHandle => ({
    writesDirectly: handle.writesDirectly,
    read: (...args) => timed(handle.read(...args)),
    write: (...args) => timed(handle.write(...args)),
    info: () => timed(handle.info()),
    resize: (size) => timed(handle.resize(size)),
    setPermissions: (mode) => timed(handle.setPermissions(mode)),
    setOwner: (...args) => timed(handle.setOwner(...args)),
    setFileTime: (times) => timed(handle.setFileTime(times)),
    // Syncing a large file takes long and shows no progress, and a close waits for it.
    sync: () => handle.sync(),
    close: () => handle.close(),
  });

  return {
    ...engine,
    get account() {
      return engine.account;
    },
    info: (path) => timed(engine.info(path)),
    entryList: (path) => timed(engine.entryList(path)),
    open: (...args) => timed(engine.open(...args).then(timedHandle)),
    mkdir: (...args) => timed(engine.mkdir(...args)),
    rmdir: (path) => timed(engine.rmdir(path)),
    remove: (path) => timed(engine.remove(path)),
    rename: (...args) => timed(engine.rename(...args)),
    renameOverwrite: (...args) => timed(engine.renameOverwrite(...args)),
    link: (...args) => timed(engine.link(...args)),
    readLink: (path) => timed(engine.readLink(path)),
    setPermissions: (...args) => timed(engine.setPermissions(...args)),
    setFileTime: (...args) => timed(engine.setFileTime(...args)),
    close: () => engine.close(),
  };
}
