// Moving between screens. Each has an address after the #, so Back and a reload work.

/**
 * Go on to another screen, so that Back does not return to a form that is done.
 * @param {string} hash
 */
export function go(hash) {
  history.replaceState(null, "", hash);
  dispatchEvent(new HashChangeEvent("hashchange"));
}
