package io.packetmmap.internal.sys;

import static io.packetmmap.internal.sys.Linux.EACCES;
import static io.packetmmap.internal.sys.Linux.EAFNOSUPPORT;
import static io.packetmmap.internal.sys.Linux.EAGAIN;
import static io.packetmmap.internal.sys.Linux.EALREADY;
import static io.packetmmap.internal.sys.Linux.EBADF;
import static io.packetmmap.internal.sys.Linux.EBUSY;
import static io.packetmmap.internal.sys.Linux.EINVAL;
import static io.packetmmap.internal.sys.Linux.EMFILE;
import static io.packetmmap.internal.sys.Linux.ENFILE;
import static io.packetmmap.internal.sys.Linux.ENOBUFS;
import static io.packetmmap.internal.sys.Linux.ENODEV;
import static io.packetmmap.internal.sys.Linux.ENOENT;
import static io.packetmmap.internal.sys.Linux.ENOMEM;
import static io.packetmmap.internal.sys.Linux.ENOPROTOOPT;
import static io.packetmmap.internal.sys.Linux.EPERM;

import java.util.List;
import java.util.regex.Pattern;
import org.jspecify.annotations.Nullable;

/** What the error number of a system call means for the user, and what to do about it. */
final class Refusals {
    /** Applies to the calls whose description starts with the pattern. */
    private record Rule(String calls, List<Integer> errors, String advice) {}

    /** The first that fits counts. */
    private static final List<Rule> RULES = List.of(
            rule("", "the process has too many open files. Raise ulimit -n, or LimitNOFILE in systemd", EMFILE),
            rule("", "the system has too many open files. Raise the sysctl fs.file-max", ENFILE),
            rule(
                    "socket\\(AF_PACKET",
                    "a packet socket needs the capability CAP_NET_RAW. Run as root, or grant it: "
                            + "AmbientCapabilities=CAP_NET_RAW in systemd, --cap-add NET_RAW in Docker",
                    EPERM,
                    EACCES),
            rule(
                    "socket",
                    "the kernel or a sandbox does not offer this kind of socket. Allow AF_PACKET, AF_NETLINK and "
                            + "AF_UNIX, as with RestrictAddressFamilies in systemd, and load the module af_packet",
                    EAFNOSUPPORT,
                    EPERM,
                    EACCES),
            rule(
                    option("SO_ATTACH_FILTER|SO_ATTACH_BPF"),
                    "the filter, together with the one that it replaces, is larger than the sysctl "
                            + "net.core.optmem_max allows. Raise that, shorten the filter, or set PacketFilter.all() first",
                    ENOMEM),
            rule(
                    option("SO_ATTACH_FILTER|SO_ATTACH_BPF|PACKET_FANOUT_DATA"),
                    "the socket's filter is locked by SO_LOCK_FILTER, or a security policy forbids the program. "
                            + "Leave the filter to the channel",
                    EPERM),
            rule(
                    option("SO_ATTACH_FILTER"),
                    "the kernel finds the program invalid: it may load a field that this version lacks. "
                            + "Make the listing with tcpdump -ddd -i on this machine",
                    EINVAL),
            rule(
                    option("SO_ATTACH_BPF|PACKET_FANOUT_DATA"),
                    "the program is not a valid socket filter. Load an eBPF one as BPF_PROG_TYPE_SOCKET_FILTER",
                    EINVAL),
            rule("dup\\(eBPF", "the descriptor is not open. Keep it open for as long as the filter is in use", EBADF),
            rule("bpf\\(BPF_OBJ_GET", "nothing is pinned there. Pin the program with bpftool prog pin", ENOENT),
            rule(
                    "bpf\\(BPF_OBJ_GET",
                    "the path must be in a BPF file system and open to this user, who may also need CAP_BPF",
                    EPERM,
                    EACCES),
            rule(
                    option("SO_MARK|SO_PRIORITY"),
                    "a mark, or a priority above 6, needs the capability CAP_NET_ADMIN, or CAP_NET_RAW from Linux 5.17",
                    EPERM),
            rule(
                    option("SO_BUSY_POLL"),
                    "raising it needs the capability CAP_NET_ADMIN. Grant that, or set the sysctl net.core.busy_read",
                    EPERM),
            rule(
                    option("PACKET_[RT]X_RING"),
                    "the kernel has no memory for the ring. Lower RX_RING_BYTES or TX_RING_BYTES",
                    ENOMEM),
            rule(
                    option("PACKET_"),
                    "the socket has a ring that is in use. Hand over a socket that has none, and that no other "
                            + "process has mapped",
                    EBUSY),
            rule(option("PACKET_FANOUT"), "the socket is in a fanout group. Hand over one that is in none", EALREADY),
            rule("bind$", "the socket is in a fanout group. Hand over one that is in none", EINVAL, EALREADY),
            rule(
                    option("PACKET_(ADD|DROP)_MEMBERSHIP"),
                    "the interface has no MAC addresses, so it takes every frame. Leave the address or group out",
                    EINVAL),
            rule("", "the interface has just been deleted, or moved to another network namespace", ENODEV),
            rule(
                    "[gs]etsockopt",
                    "this kernel has no such option for a packet socket. Leave it out, or check its level and number",
                    ENOPROTOOPT),
            rule("[gs]etsockopt", "the kernel does not take this value, or one of this length", EINVAL),
            rule("[gs]etsockopt", "this needs a capability, most likely CAP_NET_ADMIN", EPERM, EACCES),
            rule(
                    "mmap|mremap",
                    "the process may map no more memory. Raise ulimit -v or the sysctl vm.max_map_count, or use "
                            + "smaller rings",
                    ENOMEM),
            rule("mmap|mremap", "the process locks its memory, and may lock no more. Raise ulimit -l", EAGAIN),
            rule("send", "a security policy forbids sending. Look in the audit log", EPERM, EACCES),
            rule("", "the kernel is short of memory. Free some, or raise the limit of the cgroup", ENOMEM, ENOBUFS));

    private Refusals() {}

    private static Rule rule(String calls, String advice, Integer... errors) {
        return new Rule(calls, List.of(errors), advice);
    }

    private static String option(String names) {
        return "setsockopt\\((" + names + ")";
    }

    static @Nullable String adviceOn(String call, int errno) {
        return RULES.stream()
                .filter(rule -> rule.errors.contains(errno)
                        && Pattern.compile(rule.calls).matcher(call).lookingAt())
                .map(Rule::advice)
                .findFirst()
                .orElse(null);
    }
}
