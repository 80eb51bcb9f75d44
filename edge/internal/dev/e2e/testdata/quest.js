// An emulated Quest 3, as window.quest. Like a real one, it stops the window's animation frames during a session, and
// refreshes at 90 Hz. It needs the IWER library. Angles are in degrees.
{
  /** The time between the headset's frames, at about 90 Hz. */
  const FRAME_INTERVAL_MS = 11;
  /** How long to wait for one of the headset's frames. It never comes if the session ends meanwhile. */
  const FRAME_TIMEOUT_MS = 2000;
  /** The frames that the player gets to act on a change of the head or a controller. */
  const SETTLE_FRAMES = 3;

  const quest = new window.IWER.XRDevice(window.IWER.metaQuest3, { stereoEnabled: true });
  quest.installRuntime({ forceInstall: true });
  window.quest = quest;

  /** Whether one of the player's window callbacks has been held back by a session. */
  window.windowStopped = false;

  // The emulator drives its session by the window's requestAnimationFrame too, so the caller decides what a request
  // means. The player's requests wait until no session is active, and all others run on a timer.
  const requestFrame = requestAnimationFrame.bind(window);
  window.requestAnimationFrame = (callback) => {
    const callerLine = new Error().stack.split('\n')[2]; // after the message's line and this function's
    const isFromPlayer = callerLine.includes('/static/');
    if (!isFromPlayer) return setTimeout(() => callback(performance.now()), FRAME_INTERVAL_MS);

    /** @param {number} now */
    const runOutsideSession = (now) => {
      if (quest.activeSession) {
        window.windowStopped = true;
        requestFrame(runOutsideSession);
      } else {
        callback(now);
      }
    };
    return requestFrame(runOutsideSession);
  };
  window.cancelAnimationFrame = clearTimeout.bind(window);

  /**
   * Waits for frames of the session, or until it ends.
   * @param {number} count
   */
  window.xrFrames = async (count) => {
    for (let i = 0; i < count && quest.activeSession; i++) {
      await new Promise((resolve) => {
        quest.activeSession.requestAnimationFrame(resolve);
        setTimeout(resolve, FRAME_TIMEOUT_MS);
      });
    }
  };

  /**
   * Points the headset or a controller.
   * @param {{quaternion: {set: Function}}} device
   * @param {number} yaw To the right.
   * @param {number} pitch Upwards.
   */
  const aim = (device, yaw, pitch) => {
    // A quaternion holds half angles. WebXR's rotation about y is positive to the left.
    const halfYaw = -yaw * Math.PI / 360;
    const halfPitch = pitch * Math.PI / 360;
    const x = Math.cos(halfYaw) * Math.sin(halfPitch);
    const y = Math.sin(halfYaw) * Math.cos(halfPitch);
    const z = -Math.sin(halfYaw) * Math.sin(halfPitch);
    const w = Math.cos(halfYaw) * Math.cos(halfPitch);
    device.quaternion.set(x, y, z, w);
  };

  /**
   * @param {number} yaw
   * @param {number} pitch
   */
  window.turnHead = (yaw, pitch) => {
    aim(quest, yaw, pitch);
    return window.xrFrames(SETTLE_FRAMES);
  };

  /**
   * Points the right controller from the head's position, and pulls and releases its trigger.
   * @param {number} yaw
   * @param {number} pitch
   */
  window.press = async (yaw, pitch) => {
    const controller = quest.controllers.right;
    controller.position.copy(quest.position);
    aim(controller, yaw, pitch);
    for (const triggerValue of [0, 1, 0]) {
      controller.updateButtonValue('trigger', triggerValue);
      await window.xrFrames(SETTLE_FRAMES);
    }
  };
}
