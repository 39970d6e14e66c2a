package io.packetmmap.internal.loop;

import io.netty.channel.EventLoop;
import io.netty.util.Version;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/** The version of Netty 4.2 on the class path, for the faults that nothing else reveals. */
public final class NettyVersion {
    /** -1 if a shaded jar has lost the list of versions. */
    private static final int PATCH = findPatch();

    private NettyVersion() {}

    private static int findPatch() {
        Version listed = Version.identify(EventLoop.class.getClassLoader()).get("netty-transport");
        Matcher parts =
                Pattern.compile("4\\.2\\.(\\d{1,9})\\..*").matcher(listed == null ? "" : listed.artifactVersion());
        return parts.matches() ? Integer.parseInt(parts.group(1)) : -1;
    }

    /** Returns whether it is older than 4.2.{@code patch}, or unknown. */
    public static boolean mayBeBefore(int patch) {
        return PATCH < patch;
    }
}
