package io.packetmmap.internal.loop;

import io.netty.channel.EventLoop;
import io.netty.channel.IoHandlerContext;
import io.netty.util.Version;
import io.netty.util.concurrent.EventExecutor;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.stream.Stream;

/**
 * What is missing or wrong in older versions of Netty 4.2, with the version that ends each workaround. A missing method
 * is looked for, and a fault is told by the version.
 */
public final class NettyWorkarounds {
    /** -1 if the list of versions cannot be read, as when a shaded jar has lost it. */
    private static final int PATCH = findPatch();

    /** From 4.2.1, a loop shows its clock. */
    public static final boolean HAS_TICKER = hasMethod(EventExecutor.class, "ticker");

    /** Groups that grow and shrink, and the methods for them, came soon after 4.2.2. */
    public static final boolean SCALES_LOOPS = hasMethod(IoHandlerContext.class, "shouldReportActiveIoTime");

    /** Up to 4.2.2, an io_uring loop learns of I/O only when it has no task. The next feature stands in for the fix. */
    public static final boolean IO_URING_POLLS_ONLY_WHEN_IDLE = !SCALES_LOOPS;

    /** Before 4.2.11, the io_uring datagram channel stops reading after an error. */
    public static final boolean IO_URING_GOES_DEAF = mayBeBefore(11);

    /** Before 4.2.21, a loop that is told to end while it runs tasks may do so without closing its channels. */
    public static final boolean LOOPS_MAY_SKIP_CHANNELS = mayBeBefore(21);

    private NettyWorkarounds() {}

    private static boolean hasMethod(Class<?> type, String name) {
        return Stream.of(type.getMethods()).anyMatch(method -> method.getName().equals(name));
    }

    private static int findPatch() {
        Version listed;
        try {
            listed = Version.identify(EventLoop.class.getClassLoader()).get("netty-transport");
        } catch (OutOfMemoryError noNativeBuffer) {
            // A class whose initialisation fails stays broken, and with this one every channel would.
            return -1;
        }
        Matcher parts =
                Pattern.compile("4\\.2\\.(\\d{1,9})\\..*").matcher(listed == null ? "" : listed.artifactVersion());
        return parts.matches() ? Integer.parseInt(parts.group(1)) : -1;
    }

    /** Returns whether it is older than 4.2.{@code patch}, or unknown. */
    private static boolean mayBeBefore(int patch) {
        return PATCH < patch;
    }
}
