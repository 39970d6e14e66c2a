package io.packetmmap.testsuite.failing;

import static org.assertj.core.api.Assertions.assertThat;

import io.packetmmap.testsuite.lab.Await;
import io.packetmmap.testsuite.lab.Child;
import io.packetmmap.testsuite.lab.LabTest;
import io.packetmmap.testsuite.lab.Shell;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.EnumMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.TimeUnit;
import java.util.stream.Stream;
import org.junit.jupiter.api.DynamicTest;
import org.junit.jupiter.api.TestFactory;

/**
 * Makes each system call and each allocation of direct memory fail in turn, once and from then on. {@link Round} has
 * what must hold afterwards. By default each call is failed once for each stack that leads to it; with {@code
 * -Dfailing.everyCall=true}, the Nth call is, for each N.
 */
class FailingCallsTest extends LabTest {
    /** The sweeps mostly wait for the kernel to set up and end rings, so they run side by side. */
    @TestFactory
    Stream<DynamicTest> aChannelWorksOrClosesCleanlyWhicheverCallFails() throws Exception {
        Path seam = compileSeam();
        Map<Kind, Child> sweeps = new EnumMap<>(Kind.class);
        for (Kind kind : Kind.values()) {
            sweeps.put(kind, startSweep(kind, seam));
        }
        return sweeps.entrySet().stream()
                .map(each -> DynamicTest.dynamicTest(each.getKey().name(), () -> check(each.getValue())));
    }

    private static void check(Child sweep) throws Exception {
        sweep.process().waitFor(FailingCall.EVERY_CALL ? 20 : 2, TimeUnit.MINUTES);
        assertThat(sweep.exitCode()).as(sweep.errors()).isZero();
        assertThat(sweep.output().lines().map(line -> line.substring(0, line.indexOf(','))))
                .as("the calls that have failed")
                .contains("allocate", "copy", "socket", "bind", "setsockopt", "getsockopt", "ioctl")
                .contains("sendto", "recvmsg", "mmap", "mremap");
    }

    private Path compileSeam() throws Exception {
        Path seam = directory.resolve("seam.so");
        String include = "-I" + System.getProperty("java.home") + "/include";
        List<String> command = new ArrayList<>(List.of("gcc", "-shared", "-fPIC", "-Wall", "-Wextra", "-Werror"));
        command.addAll(List.of(include, include + "/linux", "-o", seam.toString()));
        command.addAll(List.of(Shell.ROOT + "/testsuite/src/test/c/failing/seam.c", "-ldl"));
        Shell.run(command);
        return seam;
    }

    private Child startSweep(Kind kind, Path seam) throws Exception {
        List<String> flags = List.of(
                "-ea",
                "-XX:TieredStopAtLevel=1",
                "-XX:+UseSerialGC",
                // The JVM would warn of the native method that the seam replaces.
                "-Xlog:disable",
                "-XX:MaxDirectMemorySize=32m",
                // So each buffer is an allocation, and one that is not released shows at once.
                "-Dio.netty.allocator.type=unpooled",
                "-Dio.netty.leakDetection.level=paranoid",
                "-Dio.netty.leakDetection.targetRecords=0",
                "-Dpacketmmap.patience=" + Await.PATIENCE.toSeconds(),
                "-Dfailing.everyCall=" + FailingCall.EVERY_CALL);
        List<String> command =
                new ArrayList<>(List.of(Shell.ROOT + "/testsuite/namespace/enter", "env", "LD_PRELOAD=" + seam));
        command.addAll(Shell.java(Sweep.class, flags, kind.name(), Integer.toString(PAGE), directory.toString()));
        return start(command);
    }
}
