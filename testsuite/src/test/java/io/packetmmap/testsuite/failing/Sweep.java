package io.packetmmap.testsuite.failing;

import static org.assertj.core.api.Assertions.assertThat;

import io.netty.channel.EventLoopGroup;
import io.netty.util.internal.ThrowableUtil;
import io.packetmmap.channel.PacketMmap;
import io.packetmmap.channel.RingGeometry;
import io.packetmmap.testsuite.lab.Shell;
import io.packetmmap.testsuite.lab.Veth;
import io.packetmmap.watchdog.Watchdog;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Collections;
import java.util.HashSet;
import java.util.List;
import java.util.Set;

/**
 * Runs rounds of one kind of channel until each call has failed. It needs a JVM and a network namespace of its own, with
 * {@code seam.c} preloaded. It prints each call that it has failed, and on standard error those that ended wrongly.
 */
final class Sweep {
    /** What all rounds share. */
    record Rig(Kind kind, EventLoopGroup group, Veth veth, Peer peer, RingGeometry ring, Path recording) {}

    private final Rig rig;
    private boolean allRight = true;

    private Sweep(Rig rig) {
        this.rig = rig;
    }

    /** Takes the kind, the size of a page, and a directory. */
    public static void main(String[] arguments) {
        boolean allRight = false;
        try {
            // Its watch begins as it loads.
            Watchdog.take("");
            Sweep sweep =
                    new Sweep(rig(Kind.valueOf(arguments[0]), Integer.parseInt(arguments[1]), Path.of(arguments[2])));
            allRight = sweep.run();
        } catch (Throwable e) {
            System.err.println(ThrowableUtil.stackTraceToString(e));
        }
        System.exit(allRight ? 0 : 1);
    }

    private static Rig rig(Kind kind, int page, Path directory) throws Exception {
        Veth veth = Veth.create(1500);
        // A UDP socket is not told of a full queue, so there its send buffer has to be the limit.
        int queueBytes = kind == Kind.UDP ? 1 << 20 : 1600;
        Shell.run("tc qdisc add dev " + veth.b() + " root tbf rate 8mbit burst 1600 limit " + queueBytes);
        Shell.run("ip addr add 192.0.2.2/24 dev " + veth.b());
        Shell.run("ip neigh add 192.0.2.1 lladdr " + Veth.MAC_A + " dev " + veth.b());
        return new Rig(
                kind,
                kind.loop.newGroup(kind == Kind.SERVER ? 2 : 1),
                veth,
                new Peer(veth.a(), kind),
                RingGeometry.of(page, 4, 512),
                directory.resolve(kind + ".pcapng"));
    }

    private boolean run() throws Exception {
        PacketMmap.ensureAvailability();
        System.load(System.getenv("LD_PRELOAD"));
        FailingCall.install();
        // Some calls are made once in a JVM's life, so each mode comes first for some kind.
        List<FailingCall.Mode> modes = new ArrayList<>(List.of(FailingCall.Mode.values()));
        Collections.rotate(modes, List.of(Kind.values()).indexOf(rig.kind()));
        modes.forEach(this::sweepCalls);
        sweepCopies();
        Watchdog.huntLeaks();
        assertThat(Watchdog.take("")).isEmpty();
        assertThat(Shell.run("tc -s qdisc show dev " + rig.veth().b()))
                .as("congestion")
                .doesNotContain("overlimits 0 ");
        return allRight;
    }

    /** The last round of each scenario finds no call left to fail. */
    private void sweepCalls(FailingCall.Mode mode) {
        Set<String> tried = new HashSet<>();
        for (Round.Scenario scenario : Round.Scenario.values()) {
            Fault fault;
            do {
                fault = new FailingCall(mode, scenario, tried);
                List<Throwable> errors = play(fault, scenario);
                if (!mode.lasts() && String.valueOf(fault.struck()).startsWith("mremap")) {
                    assertThat(errors)
                            .as("one failed detach is made up for: %s", fault.struck())
                            .isEmpty();
                }
            } while (fault.struck() != null);
        }
    }

    private void sweepCopies() throws Exception {
        CopyHog hog = new CopyHog(rig.group());
        long all = hog.fill();
        for (int room = 0; room <= CopyHog.MAX_ROOM; room += FailingCall.EVERY_CALL ? 1 : Math.max(1, room)) {
            assertThat(play(hog.leaving(room), Round.Scenario.BUSY))
                    .as("errors with room for %d copies", room)
                    .isEmpty();
            assertThat(hog.fill())
                    .as("the memory for copies, after room for %d", room)
                    .isEqualTo(all);
        }
        hog.close();
    }

    /** Runs one round, and returns the errors that its pipelines got. */
    private List<Throwable> play(Fault fault, Round.Scenario scenario) {
        try {
            Round round = new Round(rig, fault);
            round.run(scenario);
            return List.copyOf(round.echo.errors);
        } catch (Exception | AssertionError | OutOfMemoryError wrong) {
            allRight = false;
            System.err.println("WRONG: " + rig.kind() + ", " + fault.struck());
            wrong.printStackTrace();
            // They are printed already, and must not fail the next round.
            Watchdog.take("");
            return List.of();
        } finally {
            if (fault.struck() != null) {
                System.out.println(fault.struck());
            }
        }
    }
}
