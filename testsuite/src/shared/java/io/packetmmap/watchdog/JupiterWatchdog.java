package io.packetmmap.watchdog;

import org.junit.jupiter.api.extension.AfterAllCallback;
import org.junit.jupiter.api.extension.AfterEachCallback;
import org.junit.jupiter.api.extension.ExtensionContext;

/** Puts every JUnit test under the {@link Watchdog}. */
public final class JupiterWatchdog implements AfterEachCallback, AfterAllCallback {
    @Override
    public void afterEach(ExtensionContext context) {
        Watchdog.assertQuiet();
    }

    @Override
    public void afterAll(ExtensionContext context) throws InterruptedException {
        Watchdog.huntLeaks();
        Watchdog.assertQuiet();
    }
}
