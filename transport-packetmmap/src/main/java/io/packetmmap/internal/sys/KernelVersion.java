package io.packetmmap.internal.sys;

import java.io.IOException;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/** Checks the kernel's version beforehand, since an old one answers with a bare EINVAL, or ignores a flag. */
public final class KernelVersion {
    private static final Pattern RELEASE = Pattern.compile("(\\d{1,4})\\.(\\d{1,4})");

    private KernelVersion() {}

    public static boolean isAtLeast(int major, int minor) {
        Matcher running = RELEASE.matcher(System.getProperty("os.version", ""));
        if (!running.lookingAt()) {
            return true;
        }
        int runningMajor = Integer.parseInt(running.group(1));
        return runningMajor != major ? runningMajor > major : Integer.parseInt(running.group(2)) >= minor;
    }

    public static void require(String feature, int major, int minor) throws IOException {
        if (!isAtLeast(major, minor)) {
            throw new IOException(feature + " needs Linux " + major + "." + minor + " or later, and this is "
                    + System.getProperty("os.version"));
        }
    }
}
