// An emulated Quest 3 that, like a real one, stops the window's animation
// callback during a session and refreshes at 90 Hz.
{
  const quest = window.quest = new window.IWER.XRDevice(window.IWER.metaQuest3, { stereoEnabled: true });
  quest.installRuntime({ forceInstall: true });

  const raf = requestAnimationFrame.bind(window);
  window.windowStopped = false;
  window.requestAnimationFrame = (callback) => {
    const fromPlayer = new Error().stack.split('\n')[2].includes('/static/');
    if (!fromPlayer) return setTimeout(() => callback(performance.now()), 11);
    const whenFree = (now) => {
      if (!quest.activeSession) return callback(now);
      window.windowStopped = true;
      return raf(whenFree);
    };
    return raf(whenFree);
  };
  window.cancelAnimationFrame = clearTimeout.bind(window);

  window.xrFrames = async (n) => {
    while (n-- > 0 && quest.activeSession) await new Promise((done) => { quest.activeSession.requestAnimationFrame(done); setTimeout(done, 2000); });
  };
  const aim = (device, yaw, pitch) => {
    const [y, p] = [-yaw * Math.PI / 360, pitch * Math.PI / 360];
    device.quaternion.set(Math.cos(y) * Math.sin(p), Math.sin(y) * Math.cos(p), -Math.sin(y) * Math.sin(p), Math.cos(y) * Math.cos(p));
  };
  window.turnHead = (yaw, pitch) => {
    aim(quest, yaw, pitch);
    return window.xrFrames(3);
  };
  // Points the right controller from the head, and pulls its trigger.
  window.press = async (yaw, pitch) => {
    const hand = quest.controllers.right;
    hand.position.copy(quest.position);
    aim(hand, yaw, pitch);
    for (const value of [0, 1, 0]) {
      hand.updateButtonValue('trigger', value);
      await window.xrFrames(3);
    }
  };
}
