package io.packetmmap.internal.sys;

import io.netty.channel.Channel;
import io.netty.channel.IoHandlerContext;
import io.netty.channel.epoll.Epoll;
import io.netty.channel.epoll.EpollIoHandle;
import io.netty.util.Version;
import io.netty.util.internal.NativeLibraryLoader;
import io.netty.util.internal.PlatformDependent;
import java.io.FileNotFoundException;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/** Loads the native libraries, or finds out why the transport cannot run here. It must itself run on Netty 4.1. */
final class NativeLoader {
    private static final String RESOURCES = "META-INF/native/";

    private NativeLoader() {}

    /** Returns null once all has loaded. */
    static @Nullable Throwable load() {
        try {
            if (!PlatformDependent.normalizedOs().equals("linux")) {
                return new UnsupportedOperationException("PACKET_MMAP needs Linux, and this is "
                        + System.getProperty("os.name") + ". Test handlers here with io.packetmmap.testkit.");
            }
            // Classes decide, since a shaded jar may have lost the version files, or have those of another Netty.
            if (!exists(() -> IoHandlerContext.class)) {
                return nettyTooOld("netty-transport", Channel.class);
            }
            if (!exists(() -> EpollIoHandle.class)) {
                return nettyTooOld("netty-transport-classes-epoll", Epoll.class);
            }
            // Loads the natives of Netty's Errors and FileDescriptor, which break for good if touched before.
            Epoll.ensureAvailability();
            NativeLibraryLoader.load(
                    "netty_transport_packetmmap_" + PlatformDependent.normalizedArch(),
                    NativeLoader.class.getClassLoader());
            return null;
        } catch (LinkageError | RuntimeException e) {
            return new UnsatisfiedLinkError(explain(e)).initCause(e);
        }
    }

    private static boolean exists(Supplier<Class<?>> type) {
        try {
            return type.get() != null;
        } catch (NoClassDefFoundError absent) {
            return false;
        }
    }

    private static Throwable nettyTooOld(String artifact, Class<?> member) {
        return new UnsupportedOperationException("this transport needs Netty 4.2.0.Final or later, and " + artifact
                + " is " + oldVersionOf(artifact, member) + ". Import io.netty:netty-bom of 4.2 to move all of Netty.");
    }

    private static String oldVersionOf(String artifact, Class<?> member) {
        // In a shaded jar the manifest is the application's.
        Package manifest = member.getPackage();
        if (String.valueOf(manifest.getImplementationTitle()).startsWith("Netty/")) {
            return manifest.getImplementationVersion();
        }
        Version listed = Version.identify(member.getClassLoader()).get(artifact);
        return listed == null || listed.artifactVersion().matches("4\\.2\\..*Final")
                ? "4.1 or older"
                : listed.artifactVersion();
    }

    private static String explain(Throwable failure) {
        Throwable root = failure;
        while (root.getCause() != null) {
            root = root.getCause();
        }
        String architecture = PlatformDependent.normalizedArch();
        String detail = String.valueOf(root.getMessage());
        if (root instanceof FileNotFoundException && detail.startsWith(RESOURCES)) {
            return "there is no native library for this machine (" + architecture + "): no jar holds " + detail + ". "
                    + remedyForMissing(detail, architecture);
        }
        if (root instanceof NoClassDefFoundError || root instanceof ClassNotFoundException) {
            return "a jar that this transport depends on is missing: there is no class " + detail;
        }
        String message = "cannot load the native libraries for " + architecture + ": " + detail;
        return root instanceof UnsupportedOperationException
                ? message
                : message + ". If the temporary directory is read-only or mounted noexec, name another with "
                        + "-Dio.netty.native.workdir=DIR";
    }

    private static String remedyForMissing(String resource, String architecture) {
        if (!architecture.equals("x86_64") && !architecture.equals("aarch_64")) {
            return "The transport runs on x86_64 and aarch_64.";
        }
        // The name is in two parts, since a shading tool would rewrite the whole.
        if (!resource.startsWith("netty_", RESOURCES.length() + "lib".length())) {
            return "Netty is shaded, so its native libraries and ours must be relocated to that name too.";
        }
        return resource.contains("packetmmap")
                ? "Build netty-transport-packetmmap on such a machine, or with a cross compiler for it."
                : "Add netty-transport-native-epoll with the classifier linux-" + architecture + ".";
    }
}
