/** `splitIntoBatches` splits the items in order. A batch ends once it has reached one of the limits. */
export function splitIntoBatches<T>(
  items: Iterable<T>,
  ...limits: readonly { readonly most: number; readonly sizeOf?: (item: T) => number }[]
): T[][] {
  const batches: T[][] = [];
  let batch: T[] = [];
  let left = [0];
  for (const item of items) {
    if (left.some((room) => room <= 0)) {
      batches.push((batch = []));
      left = limits.map(({ most }) => most);
    }
    batch.push(item);
    left = limits.map(({ sizeOf }, index) => (left[index] ?? 0) - (sizeOf?.(item) ?? 1));
  }
  return batches;
}
