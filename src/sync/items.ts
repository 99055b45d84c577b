import type { Found } from '../files/tree';
import { nameOf } from '../path/device-paths';
import { isFolderSide } from './pair';
import { withAction, type Change } from './reconcile';

/** The source of a change, with what is to be made inside it. */
export interface Part extends Found {
  readonly change: Change;
  readonly children: Map<string, Part>;
}

/** A file, a link or a whole new tree, which gets its name in one step. */
export interface Item {
  readonly change: Change;
  readonly tree: Part;
  /** The path that is written. */
  readonly to: string;
}

const noParts = new Map<string, Part>();

/**
 * Groups the changes that create or replace. A folder that is missing on the way is made too. What would go into a folder
 * whose name belongs to something else is dropped, unless one of the changes replaces that.
 */
export function itemsOf(changes: readonly Change[]): Item[] {
  const wanted = withAction(changes, 'create', 'replace');
  const replacing = new Set(withAction(wanted, 'replace'));
  const items: Item[] = [];
  const folders = new Map<Change, Part | undefined>();
  const add = (change: Change): Part | undefined => {
    if (folders.has(change)) return folders.get(change);
    const { source, target, parent } = change;
    if (!source || (target && !replacing.has(change))) return undefined;
    const children = isFolderSide(source) ? new Map<string, Part>() : noParts;
    const part = { path: source.path, info: source.info, change, children };
    if (!parent || isFolderSide(parent.target))
      items.push({ change, tree: part, to: target?.path ?? change.to });
    else add(parent)?.children.set(nameOf(change.to), part);
    if (children !== noParts) folders.set(change, part);
    return part;
  };
  wanted.forEach(add);
  return items;
}
